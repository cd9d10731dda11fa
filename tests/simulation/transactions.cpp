#include "tests/simulation/transactions.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/commands/execute.hpp"
#include "cluster/core/commands/transact.hpp"
#include "tests/simulation/plain_scripts.hpp"

namespace henge::simulation {
namespace {

using net::Reply;
using test::Token;

/// A node of a list has room for two or three.
constexpr std::size_t element_bytes = 180;
constexpr const char* scratch_key = "scratch";

std::string text_of(std::span<const Token> tokens) {
  std::string text;
  for (const Token token : tokens) text += fmt::format("{}.", token);
  return text;
}

/// From a string, or from the elements of a list.
std::vector<Token> tokens_of(const Reply& reply) {
  require(reply.kind != Reply::Kind::error, "a read within a transaction failed");
  std::string text = reply.text;
  for (const Reply& element : reply.elements) {
    require(element.text.size() == element_bytes, "an element of a list has changed");
    text.append(element.text, 0, element.text.find(' '));
  }
  std::vector<Token> tokens;
  for (std::size_t at = 0; at < text.size();) {
    const auto parsed =
        std::from_chars(&text[at], text.data() + text.size(), tokens.emplace_back());
    at = parsed.ptr + 1 - text.data();
  }
  return tokens;
}

}  // namespace

Transactions::Transactions(World& world)
    : Workload(world), uses_lists_(scheduler().one_in(3)), uses_scripts_(scheduler().one_in(2)) {
  world.tally.count("runs", uses_lists_ ? "with transactions on lists" : "with transactions");
  for (std::uint32_t count = 2 + scheduler().below(6); count > 0; --count) {
    keys_.push_back(fmt::format("t{}", count));
  }
  std::vector<Sender> senders{&Transactions::send_one, &Transactions::send_read,
                              &Transactions::send_watch, &Transactions::send_snapshot};
  if (!uses_lists_)
    senders.insert(senders.end(), {&Transactions::send_mset, &Transactions::send_transact});
  senders_ = scheduler().some_of(senders);
  senders_.resize(senders_.size() + 2, &Transactions::send_multi);
}

void Transactions::send() {
  for (std::uint32_t count = 1 + scheduler().below(3); count > 0; --count) {
    const Sender sender = scheduler().one_of(senders_);
    if (Connection* connection = any_connection()) (this->*sender)(*connection);
  }
}

void Transactions::conclude() {
  if (Machine* machine = any_server()) {
    bool has_read = false;
    read(connection_to(*machine), all_keys(), [&](const std::vector<Step>&) { has_read = true; });
    wait_until([&] { return has_read; }, "a settled cluster did not serve a transaction");
  }
  // A loss may tear or undo transactions, so only what was seen before it counts.
  const std::int64_t lost_at = world().first_loss().value_or(Duration::max()).count();
  for (test::Transaction& each : history_) {
    if (each.outcome == Outcome::done && each.ended >= lost_at) each.outcome = Outcome::unknown;
    if (each.outcome == Outcome::done) world().tally.count("in all", "transactions serialized");
  }
  if (const auto violation = test::serializability_violation(history_)) throw Violation(*violation);
}

// The forms of transaction.

void Transactions::send_one(Connection& connection) {
  const std::string& key = scheduler().one_of(keys_);
  const Step step = scheduler().one_in(2) ? append_to(key) : Step{key};
  ask(connection, command_for(step, key),
      [this, number = begin("command", {step})](Outcome outcome, const Reply& reply) {
        Step& only = end(number, outcome).steps[0];
        if (outcome == Outcome::done && !only.appended) only.read = tokens_of(reply);
      });
}

/// By way of another key, one partition's part depends on another's, so the records are fetched.
void Transactions::send_multi(Connection& connection) {
  const bool may_detour = scheduler().one_in(3);
  std::vector<Step> steps;
  std::vector<Command> commands;
  std::vector<std::size_t> places;
  if (scheduler().one_in(8)) {
    // That its expectation fails must not stop the others.
    const std::string unheld = cluster::commands::fingerprint("no token", 0);
    commands.push_back({"TRANSACT_RO", "0", "END", "0", keys_[0], "EXPECT", unheld, ""});
  }
  for (std::uint32_t count = 2 + scheduler().below(3); count > 0; --count) {
    const std::string& key = scheduler().one_of(keys_);
    const Step& step = steps.emplace_back(scheduler().one_in(2) ? append_to(key) : Step{key});
    const bool detours = may_detour && scheduler().one_in(2);
    if (detours) {
      commands.push_back({"DEL", scratch_key});
      commands.push_back({step.appended ? "RENAME" : "COPY", key, scratch_key});
    }
    places.push_back(commands.size());
    commands.push_back(command_for(step, detours ? scratch_key : key));
    if (detours && step.appended) commands.push_back({"RENAME", scratch_key, key});
  }
  const bool is_script = uses_scripts_ && scheduler().one_in(2);
  const std::size_t number = begin(is_script ? "EVAL" : "MULTI", std::move(steps));
  const auto handler = [this, number, places](Outcome outcome, const Reply& reply) {
    std::vector<Step>& done = end(number, outcome).steps;
    if (outcome != Outcome::done) return;
    require(reply.elements.size() > places.back(), "a transaction's reply is too short");
    for (std::size_t i = 0; i < done.size(); ++i) {
      if (!done[i].appended) done[i].read = tokens_of(reply.elements[places[i]]);
    }
  };
  if (!is_script) return ask_atomically(connection, commands, handler);
  Keys named = any_keys();
  named.resize(scheduler().below(3));
  ask(connection, PlainScripts::eval(named, commands), handler);
}

void Transactions::send_read(Connection& connection) {
  Keys keys = any_keys();
  if (!fresh_keys_.empty()) keys.insert(keys.end(), fresh_keys_.end() - 2, fresh_keys_.end());
  read(connection, keys, [](const std::vector<Step>&) {});
}

/// A string is overwritten with what was read and one more token, so only WATCH keeps it whole.
void Transactions::send_watch(Connection& connection) {
  const Keys keys = any_keys();
  Command watch{"WATCH"};
  watch.insert(watch.end(), keys.begin(), keys.end());
  ask(connection, watch, [](Outcome, const Reply&) {});
  const Continuation write = [this, &connection](std::vector<Step> steps) {
    std::vector<Command> commands;
    Command mset{"MSET"};
    for (std::size_t count = 1 + scheduler().below(steps.size()); count > 0; --count) {
      const Step old = steps[count - 1];
      const Step& step = steps.emplace_back(append_to(old.key));
      commands.push_back(command_for(step, old.key));
      mset.insert(mset.end(), {old.key, text_of(old.read) + commands.back().back()});
    }
    ask_atomically(connection, uses_lists_ ? commands : std::vector<Command>{mset},
                   begin_writes("WATCH", std::move(steps)));
  };
  if (!uses_lists_) {
    watch[0] = "MGET";
    return ask(connection, watch, begin_reads(connection, keys, write));
  }
  // EXEC would end the watch, so these reads are no transaction by themselves.
  const auto reads = std::make_shared<std::vector<Step>>();
  for (const std::string& key : keys) {
    ask(connection, command_for({key}, key), [=, &connection](Outcome outcome, const Reply& reply) {
      if (outcome == Outcome::done) reads->push_back({key, std::nullopt, tokens_of(reply)});
      if (key != keys.back() || !connection.is_open()) return;
      const bool goes_on = reads->size() == keys.size() && connection.machine().takes_clients();
      goes_on ? write(*reads) : connection.send({"UNWATCH"}, expecting("OK"));
    });
  }
}

void Transactions::send_mset(Connection& connection) {
  std::vector<Step> steps;
  Command command{"MSET"};
  for (int count = 0; count < 2; ++count) {
    const std::string& key = fresh_keys_.emplace_back(fmt::format("f{}", fresh_keys_.size()));
    command.insert(command.end(), {key, command_for(steps.emplace_back(append_to(key)), key)[2]});
  }
  ask(connection, command, begin_writes("MSET", std::move(steps)));
}

/// As the library does it: a read, perhaps under locks, and then writes that expect what was read.
void Transactions::send_transact(Connection& connection) {
  const Keys keys = any_keys();
  const std::string holder = std::to_string(scheduler().one_in(2) ? 0 : scheduler().any());
  Command first{"TRANSACT_RO", holder, "TAKE", "300"};
  for (const std::string& key : keys) first.insert(first.end(), {key, "GET", "", ""});
  const auto write = [this, &connection, holder](std::vector<Step> steps) {
    Command last{"TRANSACT", holder, "END", "0"};
    for (const Step& step : steps) {
      const std::string value = text_of(step.read);
      const auto found = value.empty() ? std::nullopt : std::optional<std::string_view>(value);
      const std::string expected = cluster::commands::fingerprint(found, scheduler().any());
      last.insert(last.end(), {step.key, "EXPECT", expected, ""});
    }
    for (std::size_t count = scheduler().below(steps.size() + 1); count > 0; --count) {
      Step old = steps[count - 1];
      old.read.push_back(*steps.emplace_back(append_to(old.key)).appended);
      last.insert(last.end(), {old.key, "SET", text_of(old.read), ""});
    }
    ask(connection, last, begin_writes("TRANSACT", std::move(steps)));
  };
  ask(connection, first, begin_reads(connection, keys, write));
}

/// It is refused while a partition moves, and is lost with a node that leaves.
void Transactions::send_snapshot(Connection& connection) {
  const auto snapshot = std::make_shared<Snapshot>(Snapshot{begin("HENGE SNAPSHOT", {})});
  const auto read_pages = [this, &connection, snapshot](Outcome outcome, const Reply& reply) {
    if (outcome != Outcome::done || !connection.machine().takes_clients()) return;
    snapshot->taken_at = scheduler().now();
    snapshot->awaited = reply.elements.size();
    for (std::size_t partition = 0; const Reply& kept : reply.elements) {
      read_page(connection, snapshot,
                {"HENGE", "PAGE", kept.elements.at(0).text, std::to_string(partition++),
                 kept.elements.at(1).text});
    }
  };
  ask(connection, {"HENGE", "SNAPSHOT"}, read_pages, Errors::expected);
}

void Transactions::read_page(Connection& connection, const std::shared_ptr<Snapshot>& snapshot,
                             const Command& request) {
  using namespace cluster::commands;
  const auto take_page = [this, snapshot](Outcome outcome, const Reply& reply) {
    if (outcome != Outcome::done) return;
    const std::vector<Reply>& fields = reply.elements;
    require(fields.at(dump_cursor).text == outer_cursor, "a small snapshot took several pages");
    for (std::size_t at = dump_entries; at < fields.size(); at += fields_per_entry) {
      const auto hash = static_cast<std::uint64_t>(fields.at(at + 2).integer);
      snapshot->records.put({fields[at].text, hash}, fields[at + 1].text);
    }
    if (--snapshot->awaited == 0) take_snapshot(*snapshot);
  };
  ask(connection, request, take_page, Errors::expected);
}

void Transactions::take_snapshot(Snapshot& snapshot) {
  world().tally.count("in all", "snapshots read");
  test::Transaction& transaction = end(snapshot.number, Outcome::done);
  transaction.ended = snapshot.taken_at.count();
  cluster::KeyspaceScratch scratch;
  for (const std::string& key : all_keys()) {
    const Command command = command_for({key}, key);
    const std::vector<std::string_view> arguments(command.begin(), command.end());
    cluster::Keyspace keys(snapshot.records, {}, scratch);
    Reply reply;
    net::ValueBuilder builder(reply);
    cluster::execute({.arguments = arguments, .database = database}, keys, builder);
    require(!keys.failure(), "a snapshot has a damaged collection");
    transaction.steps.push_back({key, std::nullopt, tokens_of(reply)});
  }
}

// The history.

void Transactions::read(Connection& connection, const Keys& keys, const Continuation& then) {
  Command mget{"MGET"};
  std::vector<Command> commands;
  for (const std::string& key : keys) {
    mget.push_back(key);
    commands.push_back(command_for({key}, key));
  }
  const Handler handler = begin_reads(connection, keys, then);
  uses_lists_ ? ask_atomically(connection, commands, handler) : ask(connection, mget, handler);
}

Workload::Handler Transactions::begin_reads(Connection& connection, const Keys& keys,
                                            Continuation then) {
  std::vector<Step> steps;
  for (const std::string& key : keys) steps.push_back({key});
  return [this, &connection, number = begin("read", std::move(steps)), then = std::move(then)](
             Outcome outcome, const Reply& reply) {
    std::vector<Step>& reads = end(number, outcome).steps;
    for (std::size_t i = 0; outcome == Outcome::done && i < reads.size(); ++i) {
      reads[i].read = tokens_of(reply.elements.at(i));
    }
    if (outcome == Outcome::done && connection.machine().takes_clients()) return then(reads);
    if (connection.is_open()) connection.send({"UNWATCH"}, expecting("OK"));
  };
}

Workload::Handler Transactions::begin_writes(std::string_view form, std::vector<Step> steps) {
  return [this, number = begin(form, std::move(steps))](Outcome outcome, const Reply& reply) {
    const bool is_null = outcome == Outcome::done && reply.kind == Reply::Kind::null;
    end(number, is_null ? Outcome::refused : outcome);
  };
}

std::size_t Transactions::begin(std::string_view form, std::vector<Step> steps) {
  std::string name = fmt::format("{} at {:.4f}", form, in_seconds(scheduler().now()));
  for (const Step& step : steps) {
    name += step.appended ? fmt::format(" {}+{}", step.key, *step.appended) : " " + step.key;
  }
  history_.push_back(
      {std::move(name), std::move(steps), Outcome::unknown, scheduler().now().count()});
  return history_.size() - 1;
}

test::Transaction& Transactions::end(std::size_t number, Outcome outcome) {
  history_[number].outcome = outcome;
  history_[number].ended = scheduler().now().count();
  return history_[number];
}

/// Two or three, and none twice.
Transactions::Keys Transactions::any_keys() {
  Keys keys = keys_;
  const std::size_t count = 2 + scheduler().below(2);
  while (keys.size() > count) keys.erase(keys.begin() + scheduler().below(keys.size()));
  std::swap(keys.front(), scheduler().one_of(keys));
  return keys;
}

Transactions::Keys Transactions::all_keys() const {
  Keys keys = keys_;
  keys.insert(keys.end(), fresh_keys_.begin(), fresh_keys_.end());
  return keys;
}

Command Transactions::command_for(const Step& step, const std::string& key) const {
  if (!step.appended) return uses_lists_ ? Command{"LRANGE", key, "0", "-1"} : Command{"GET", key};
  std::string text = text_of({&*step.appended, 1});
  if (uses_lists_) text.resize(element_bytes, ' ');
  return {uses_lists_ ? "RPUSH" : "APPEND", key, text};
}

}  // namespace henge::simulation
