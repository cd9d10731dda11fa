#include "tests/simulation/clients.hpp"

#include <algorithm>
#include <array>

#include "cluster/core/commands/scan_page.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "tests/simulation/invariants.hpp"

namespace henge::simulation {
namespace {

using net::Reply;
using Kind = Action::Kind;
using Outcome = Request::Outcome;

constexpr std::uint32_t keys_per_partition = 2;
constexpr std::uint32_t connections_per_machine = 2;
/// A client sends no more while it waits for this many replies.
constexpr std::size_t max_unanswered = 12;
constexpr std::uint64_t end_of_scan = ~std::uint64_t{0};

void take_elements(Request& request) {
  require(request.reply.elements.size() == request.actions.size(), "a reply has the wrong length");
  for (std::size_t i = 0; i < request.actions.size(); ++i) {
    request.actions[i].reply = request.reply.elements[i];
  }
}

void take_whole(Request& request) {
  for (Action& action : request.actions) action.reply = request.reply;
}

void take_nothing(Request& /*request*/) {}

}  // namespace

Clients::Clients(World& world) : world_(world), scheduler_(world.scheduler) {
  using cluster::commands::place_bits;
  const auto partitions = static_cast<std::uint32_t>(world.timelines.size());
  std::vector<std::uint32_t> counts(partitions);
  for (int number = 0; keys_.size() < keys_per_partition * counts.size(); ++number) {
    const std::string name = fmt::format("k{}", number);
    const Partition partition = cluster::partition_of(name, partitions);
    if (++counts[raw(partition)] > keys_per_partition) continue;
    const std::uint64_t place = engine::Key::of(name).hash >> (64 - place_bits);
    keys_.push_back({name, partition, std::uint64_t{raw(partition)} << place_bits | place});
  }

  kinds_ = scheduler_.some_of(std::array{Kind::set, Kind::del, Kind::expire, Kind::expiry});
  kinds_.insert(kinds_.end(), {Kind::get, Kind::get, Kind::append, Kind::append});
  senders_ = scheduler_.some_of(std::array{
      &Clients::send_mget, &Clients::send_mset, &Clients::send_multi, &Clients::send_watch,
      &Clients::send_scan, &Clients::send_keys, &Clients::send_dbsize, &Clients::send_flush});
  senders_.resize(3 * senders_.size(), &Clients::send_one);
}

Clients::Client& Clients::client_of(Machine& machine, std::uint32_t slot) {
  Client& client = clients_[{machine.id(), slot}];
  if (client.connection == nullptr || !client.connection->is_open()) {
    client = {&machine.connect(), connections_++};
  }
  return client;
}

void Clients::send_pipeline() {
  Machine* machine = world_.any_server();
  if (machine == nullptr) return;
  Client& client = client_of(*machine, scheduler_.below(connections_per_machine));
  if (client.connection->unanswered() >= max_unanswered) return;

  const Key& key = any_key();
  for (std::uint32_t count = 1 + scheduler_.below(3); count > 0; --count) {
    if (client.watch != nullptr) send_multi(client, *client.watched);
    const Sender sender = scheduler_.one_of(senders_);
    (this->*sender)(client, scheduler_.one_in(4) ? any_key_in(key.partition) : key);
  }
  if (!scheduler_.faulty || !scheduler_.one_in(100)) return;
  world_.tally.count("faults", "client hangs up");
  machine->handle_after(scheduler_.up_to(5ms),
                        [connection = client.connection] { connection->hang_up(); });
}

void Clients::keep_keys_alive() {
  Client& client = client_of(*world_.any_server(), connections_per_machine);
  for (const Key& key : keys_) {
    Action set = action(Kind::set, key);
    set.time_to_live = 12h;
    send_action(client, set);
  }
  while (!idle()) scheduler_.run_for(10ms);
  kinds_ = {Kind::get, Kind::append};
  senders_ = {&Clients::send_one};
}

void Clients::require_service(Machine& through) {
  const std::size_t first = requests_.size();
  Client& client = client_of(through, connections_per_machine);
  for (const Key& key : keys_) send_action(client, action(Kind::get, key));
  for (const Key& key : keys_) {
    // A key that expired while it was watched would abort the transaction.
    Action set = action(Kind::set, key);
    set.time_to_live.reset();
    send_action(client, set);
  }
  send_watch(client, any_key());
  send_transaction(client, {action(Kind::append, *client.watched)});
  while (client.connection->unanswered() > 0) scheduler_.run_for(10ms);
  for (std::size_t number = first; number < requests_.size(); ++number) {
    const Request& request = requests_[number];
    if (request.done()) continue;
    fail("a settled cluster answered `{}` with {}", request.text, to_string(request.reply));
  }
}

Action Clients::action(Kind kind, const Key& key) {
  Action made{kind, key.name, key.partition};
  if (kind == Kind::set || kind == Kind::append) made.token = fmt::format("{}.", ++tokens_);
  if (kind == Kind::expire || (kind == Kind::set && scheduler_.one_in(3))) {
    const std::uint32_t longest = scheduler_.one_in(2) ? 20 : 4000;
    made.time_to_live = std::chrono::milliseconds(1 + scheduler_.below(longest));
  }
  return made;
}

Action Clients::any_action(const Key& key) {
  return action(scheduler_.one_of(kinds_), key);
}

const Clients::Key& Clients::any_key_in(Partition partition) {
  while (true) {
    const Key& key = any_key();
    if (key.partition == partition) return key;
  }
}

/// What a scan of the cursors from `from` up to `until` says of each key there.
std::vector<Action> Clients::presence_of_keys(std::uint64_t from, std::uint64_t until,
                                              const Reply& found) const {
  std::vector<Action> actions;
  std::size_t present = 0;
  for (const Key& key : keys_) {
    if (key.cursor < from || key.cursor >= until) continue;
    const bool listed = std::ranges::count(found.elements, key.name, &Reply::text) > 0;
    present += listed ? 1 : 0;
    actions.push_back({.kind = Kind::exists,
                       .key = key.name,
                       .partition = key.partition,
                       .reply = integer_reply(listed ? 1 : 0)});
  }
  require(present == found.elements.size(), "a scan gave a key twice, or one outside its range");
  return actions;
}

void Clients::send_one(Client& client, const Key& key) {
  send_action(client, any_action(key));
}

void Clients::send_mget(Client& client, const Key& key) {
  const Key& other = any_key();
  send(client, {"MGET", key.name, other.name},
       {.actions = {action(Kind::get, key), action(Kind::get, other)}}, take_elements);
}

void Clients::send_mset(Client& client, const Key& key) {
  Request request{.actions = {action(Kind::set, key), action(Kind::set, any_key())}};
  Command command{"MSET"};
  for (Action& set : request.actions) {
    set.time_to_live.reset();
    command.insert(command.end(), {set.key, set.token});
  }
  send(client, command, std::move(request), take_whole);
}

void Clients::send_multi(Client& client, const Key& key) {
  const bool may_span =
      client.watch == nullptr ||
      client.connection->machine().core()->map().level >= cluster::transaction_level;
  const bool one_partition = !may_span || scheduler_.one_in(2);
  std::vector<Action> actions{action(Kind::append, key)};
  for (std::uint32_t more = 1 + scheduler_.below(2); more > 0; --more) {
    const Action extra = any_action(one_partition ? any_key_in(key.partition) : any_key());
    actions.insert(scheduler_.one_in(2) ? actions.begin() : actions.end(), extra);
  }
  send_transaction(client, std::move(actions));
}

/// Its transaction is the next thing that the client sends, in this pipeline or a later one.
void Clients::send_watch(Client& client, const Key& key) {
  client.watch = &send(client, {"WATCH", key.name}, {}, take_nothing);
  client.watched = &key;
}

void Clients::send_scan(Client& client, const Key& /*key*/) {
  const std::uint64_t from = cursor_;
  send(client, {"SCAN", std::to_string(from), "COUNT", std::to_string(1 + scheduler_.below(4))},
       {.kind = Request::Kind::scan}, [this, from](Request& request) {
         require(request.reply.elements.size() == 2, "a reply has the wrong length");
         cursor_ = std::stoull(request.reply.elements[0].text);
         require(cursor_ == 0 || cursor_ > from, "a scan did not move on");
         request.actions = presence_of_keys(from, cursor_ == 0 ? end_of_scan : cursor_,
                                            request.reply.elements[1]);
       });
}

void Clients::send_keys(Client& client, const Key& /*key*/) {
  send(client, {"KEYS", "*"}, {.kind = Request::Kind::scan}, [this](Request& request) {
    request.actions = presence_of_keys(0, end_of_scan, request.reply);
  });
}

void Clients::send_dbsize(Client& client, const Key& /*key*/) {
  send(client, {"DBSIZE"},
       {.kind = Request::Kind::count, .actions = presence_of_keys(0, end_of_scan, {})},
       take_nothing);
}

void Clients::send_flush(Client& client, const Key& /*key*/) {
  send(client, {spares_other_databases_ ? "FLUSHDB" : "FLUSHALL"},
       {.kind = Request::Kind::flush, .actions = presence_of_keys(0, end_of_scan, {})},
       take_nothing);
}

void Clients::send_action(Client& client, Action one) {
  const Command command = one.command();
  send(client, command, {.actions = {std::move(one)}}, take_whole);
}

void Clients::send_transaction(Client& client, std::vector<Action> actions) {
  Request request{.text = "MULTI; ", .actions = std::move(actions), .watch = client.watch};
  if (client.watch != nullptr) request.watched_key = client.watched->name;
  client.watch = nullptr;
  client.connection->send({"MULTI"}, expecting("OK"));
  for (const Action& each : request.actions) {
    const Command command = each.command();
    request.text += to_string(command) + "; ";
    client.connection->send(command, expecting("QUEUED"));
  }
  send(client, {"EXEC"}, std::move(request), [this](Request& sent) {
    const bool aborted = sent.watch != nullptr && sent.reply.kind == Reply::Kind::null;
    if (sent.watch != nullptr)
      world_.tally.count("watched transactions", aborted ? "aborted" : "run");
    if (!aborted) return take_elements(sent);
    sent.outcome = Outcome::refused;
  });
}

Request& Clients::send(Client& client, const Command& command, Request request,
                       Interpreter interpret) {
  Request& sent = requests_.emplace_back(std::move(request));
  sent.text += to_string(command);
  sent.connection = client.number;
  sent.began = scheduler_.now();
  scheduler_.trace("connection {} to {} sends {}", client.number,
                   client.connection->machine().name(), sent.text);
  ++unanswered_;
  client.connection->send(
      command, [this, &sent, &server = client.connection->machine(), name = command[0],
                interpret = std::move(interpret)](const std::optional<Reply>& reply) {
        record(sent, name, reply);
        if (sent.outcome != Outcome::done && !(reply && is_stranded(world_, server))) ++failures_;
        if (sent.done()) interpret(sent);
      });
  return sent;
}

void Clients::record(Request& request, std::string_view name, const std::optional<Reply>& reply) {
  --unanswered_;
  if (reply) {
    request.reply = *reply;
    request.ended = scheduler_.now();
  }
  if (scheduler_.tracing()) {
    scheduler_.trace("connection {}: {} -> {}", request.connection, request.text,
                     reply ? to_string(*reply) : "closed");
  }
  if (reply && reply->kind != Reply::Kind::error) {
    request.outcome = Outcome::done;
    return world_.tally.count("commands done", name);
  }

  if (!reply) return world_.tally.count("commands failed", "connection closed");
  const std::string_view error = reply->text;
  world_.tally.count("commands failed", error.substr(0, error.find(' ')));
  if (error.starts_with("UNCERTAIN")) return;
  if (!world_.may_refuse_with(error)) fail("`{}` failed with {}", request.text, error);
  request.outcome = Outcome::refused;
}

}  // namespace henge::simulation
