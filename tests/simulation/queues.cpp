#include "tests/simulation/queues.hpp"

namespace henge::simulation {
namespace {

using net::Reply;

constexpr std::size_t max_blocked = 3;

}  // namespace

Queues::Queues(World& world) : Workload(world) {
  world.tally.count("runs", "with blocking pops");
  for (std::uint32_t count = 1 + scheduler().below(4); count > 0; --count) {
    keys_.push_back(fmt::format("q{}", count));
  }
}

void Queues::send() {
  for (std::uint32_t count = 1 + scheduler().below(3); count > 0; --count) {
    Connection* connection = any_connection();
    if (connection == nullptr) continue;
    scheduler().one_in(3) ? push(*connection, scheduler().one_of(keys_)) : consume(*connection);
  }
}

/// Some go to two lists in one transaction.
void Queues::push(Connection& connection, const std::string& key) {
  std::vector<Command> commands{{"RPUSH", key}};
  if (scheduler().one_in(3)) commands.push_back({"LPUSH", scheduler().one_of(keys_)});
  for (Command& command : commands) {
    pushes_[command.emplace_back(std::to_string(pushes_.size()))] = Outcome::unknown;
  }
  ++pushes_under_way_;
  const Handler handler = [this, commands](Outcome outcome, const Reply&) {
    --pushes_under_way_;
    for (const Command& command : commands) pushes_[command.back()] = outcome;
  };
  commands.size() == 1 ? ask(connection, commands[0], handler)
                       : ask_atomically(connection, commands, handler);
}

void Queues::consume(Connection& connection) {
  const std::string& key = scheduler().one_of(keys_);
  const std::string& other = scheduler().one_of(keys_);
  const bool moves = scheduler().one_in(4);
  const bool is_timed = blocked_.size() >= max_blocked || scheduler().one_in(2);
  const std::string timeout = is_timed ? fmt::format("0.{}", 1 + scheduler().below(9)) : "0";
  const std::size_t number = ++last_consumer_;
  if (is_timed) {
    ++timed_consumers_;
  } else {
    blocked_[number] = {&connection, key};
    hang_up_if_unwelcome(number);
  }
  const auto handler = [this, moves, is_timed, number](Outcome outcome, const Reply& reply) {
    timed_consumers_ -= is_timed ? 1 : 0;
    blocked_.erase(number);
    if (outcome == Outcome::unknown && !moves) ++unknown_pops_;
    if (outcome != Outcome::done) return;
    require(is_timed || reply.kind != Reply::Kind::null, "a pop without a timeout timed out");
    if (!moves && reply.kind != Reply::Kind::null) take(reply.elements.at(1).text);
  };
  const Command command = moves ? Command{"BLMOVE", key, other, "LEFT", "RIGHT", timeout}
                                : Command{"BLPOP", key, other, timeout};
  ask(connection, command, handler, is_timed ? Errors::count : Errors::expected);
}

void Queues::hang_up_if_unwelcome(std::size_t consumer) {
  const auto found = blocked_.find(consumer);
  if (found == blocked_.end()) return;
  Connection* connection = found->second.connection;
  if (!connection->machine().takes_clients()) {
    return connection->machine().handle([connection] { connection->hang_up(); });
  }
  scheduler().after(200ms, [this, consumer] { hang_up_if_unwelcome(consumer); });
}

void Queues::take(const std::string& element) {
  require(pushes_.contains(element), "an element came that nobody had pushed");
  ++taken_[element];
}

void Queues::conclude() {
  Machine* machine = any_server();
  if (machine == nullptr) return;
  const auto waiting = blocked_;
  for (const auto& [number, consumer] : waiting) {
    const bool has_element = demand(connection_to(*machine), {"LLEN", consumer.key}).integer > 0;
    if (!has_element) continue;
    wait_until(
        [&, waiter = number, key = consumer.key] {
          return !blocked_.contains(waiter) ||
                 demand(connection_to(*machine), {"LLEN", key}).integer == 0;
        },
        "a client stayed blocked although its list had an element");
  }
  while (!blocked_.empty()) {
    const std::size_t before = blocked_.size();
    push(connection_to(*machine), blocked_.begin()->second.key);
    wait_until([&] { return idle() && blocked_.size() < before; }, "a push woke no blocked client");
  }
  // A loss may bring elements back, or take them away.
  if (!world().first_loss()) check_elements(connection_to(*machine));
}

void Queues::check_elements(Connection& connection) {
  for (const std::string& key : keys_) {
    const Reply left = demand(connection, {"LRANGE", key, "0", "-1"});
    for (const Reply& element : left.elements) take(element.text);
  }
  std::size_t missing = 0;
  for (const auto& [element, outcome] : pushes_) {
    const std::size_t times = taken_[element];
    if (times > 1) fail("element {} was there {} times", element, times);
    if (times > 0 && outcome == Outcome::refused)
      fail("element {} was refused, but pushed", element);
    if (times == 0 && outcome == Outcome::done) ++missing;
  }
  require(missing <= unknown_pops_, "an element was pushed, and then went to nobody");
  world().tally.count("in all", "elements accounted for", pushes_.size());
}

}  // namespace henge::simulation
