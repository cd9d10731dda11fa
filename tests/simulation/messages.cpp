#include "tests/simulation/messages.hpp"

#include <algorithm>

#include "tests/simulation/plain_scripts.hpp"

namespace henge::simulation {
namespace {

using net::Reply;

constexpr std::size_t max_subscribers = 8;

}  // namespace

Messages::Messages(World& world) : Workload(world) {
  world.tally.count("runs", "with published messages");
}

void Messages::send() {
  if (subscribers_.size() < max_subscribers && scheduler().one_in(3)) {
    if (Machine* machine = any_server()) subscribe(*machine);
  }
  Connection* connection = any_connection();
  for (std::uint32_t count = 1 + scheduler().below(3); connection != nullptr && count > 0;
       --count) {
    const Command publish = next_message(*connection);
    const Handler ignore = [](Outcome, const Reply&) {};
    const std::vector<Command> amid_writes{{"INCR", "a"}, publish, {"INCR", "b"}};
    const std::uint32_t form = scheduler().below(6);
    if (form == 0) {
      ask_atomically(*connection, amid_writes, ignore);
    } else {
      ask(*connection, form == 1 ? PlainScripts::eval({"a"}, amid_writes) : publish, ignore);
    }
  }
}

void Messages::subscribe(Machine& machine) {
  Subscriber& subscriber = subscribers_.emplace_back(Subscriber{&machine.connect()});
  subscriber.connection->on_message = [this, &subscriber](const Reply& message) {
    receive(subscriber, message);
  };
  const Command command =
      scheduler().one_in(2) ? Command{"SUBSCRIBE", "news"} : Command{"PSUBSCRIBE", "n*"};
  ask(*subscriber.connection, command, [](Outcome, const Reply&) {});
}

Command Messages::next_message(const Connection& publisher) {
  publishers_.push_back(&publisher);
  return {"PUBLISH", "news", std::to_string(publishers_.size())};
}

void Messages::receive(Subscriber& subscriber, const Reply& message) {
  const std::size_t number = std::stoul(message.elements.back().text);
  std::size_t& last = subscriber.last[publishers_.at(number - 1)];
  if (number <= last) fail("message {} came after message {} of its publisher", number, last);
  last = number;
  world().tally.count("in all", "messages received");
}

void Messages::conclude() {
  Machine* newcomer = any_server();
  if (newcomer == nullptr) return;
  // From its confirmation on, a subscriber misses nothing.
  subscribe(*newcomer);
  wait_until([&] { return idle(); }, "a settled cluster did not confirm a subscription");
  const auto is_open = [](const Subscriber& each) { return each.connection->is_open(); };
  // Those of a former member count until its links have been silent for a failure timeout.
  const auto has_vanished = [](const Subscriber& each) {
    return each.connection->machine().gone();
  };
  for (Machine& machine : world().machines) {
    if (!machine.takes_clients()) continue;
    Connection& publisher = connection_to(machine);
    const std::int64_t surplus = demand(publisher, next_message(publisher)).integer -
                                 std::ranges::count_if(subscribers_, is_open);
    require(surplus >= 0 && surplus <= std::ranges::count_if(subscribers_, has_vanished),
            "PUBLISH did not count the subscribers of a settled cluster");
    const auto has_it = [&](Subscriber& each) {
      return !is_open(each) || each.last[&publisher] == publishers_.size();
    };
    wait_until([&] { return std::ranges::all_of(subscribers_, has_it); },
               "a subscriber missed a message in a settled cluster");
  }
}

}  // namespace henge::simulation
