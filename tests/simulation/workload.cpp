#include "tests/simulation/workload.hpp"

#include <algorithm>

#include "tests/simulation/invariants.hpp"

namespace henge::simulation {
namespace {

using net::Reply;

constexpr std::ptrdiff_t connections_per_machine = 4;
/// Less than it takes a blocked client to register again of its own accord.
constexpr Duration longest_wait = 8s;

}  // namespace

Machine* Workload::any_server() {
  Machine* machine = world_.any_server();
  const bool has_level =
      machine != nullptr && machine->core()->map().level >= cluster::transaction_level;
  return has_level ? machine : nullptr;
}

Connection* Workload::any_connection() {
  Machine* machine = any_server();
  const auto is_busy = [&](Connection* each) {
    return &each->machine() == machine && each->unanswered() > 0;
  };
  if (machine == nullptr || std::ranges::count_if(connections_, is_busy) >= connections_per_machine)
    return nullptr;
  Connection* connection = &connection_to(*machine);
  if (scheduler_.faulty && scheduler_.one_in(40)) {
    world_.tally.count("faults", "client hangs up");
    machine->handle_after(scheduler_.up_to(20ms), [connection] { connection->hang_up(); });
  }
  return connection;
}

Connection& Workload::connection_to(Machine& machine) {
  std::erase_if(connections_, [](const Connection* each) { return !each->is_open(); });
  for (Connection* each : connections_) {
    if (&each->machine() == &machine && each->unanswered() == 0) return *each;
  }
  Connection& added = *connections_.emplace_back(&machine.connect());
  added.send({"SELECT", std::to_string(database)}, expecting("OK"));
  return added;
}

void Workload::ask(Connection& connection, const Command& command, Handler handler, Errors errors) {
  if (scheduler_.tracing())
    scheduler_.trace("{} is asked {}", connection.machine().name(), to_string(command));
  ++unanswered_;
  connection.send(command, [this, &connection, command, errors,
                            handler = std::move(handler)](const std::optional<Reply>& reply) {
    --unanswered_;
    if (scheduler_.tracing()) {
      scheduler_.trace("{} answers {} -> {}", connection.machine().name(), to_string(command),
                       reply ? to_string(*reply) : "closed");
    }
    const Reply none;
    const bool is_excused = reply && is_stranded(world_, connection.machine());
    handler(judge(command, reply, is_excused ? Errors::expected : errors), reply ? *reply : none);
  });
}

Workload::Outcome Workload::judge(const Command& command, const std::optional<Reply>& reply,
                                  Errors errors) {
  if (reply && reply->kind != Reply::Kind::error) {
    world_.tally.count("commands done", command[0]);
    return Outcome::done;
  }
  if (errors == Errors::count) ++failures_;
  if (!reply || reply->text.starts_with("UNCERTAIN")) return Outcome::unknown;
  if (!world_.may_refuse_with(reply->text) && command[0] != "HENGE") {
    fail("`{}` failed with {}", to_string(command), reply->text);
  }
  return Outcome::refused;
}

void Workload::ask_atomically(Connection& connection, const std::vector<Command>& commands,
                              Handler handler) {
  connection.send({"MULTI"}, expecting("OK"));
  for (const Command& command : commands) {
    if (scheduler_.tracing()) scheduler_.trace("  queued: {}", to_string(command));
    connection.send(command, expecting("QUEUED"));
  }
  ask(connection, {"EXEC"}, std::move(handler));
}

Reply Workload::demand(Connection& connection, const Command& command) {
  std::optional<Reply> answer;
  ask(connection, command, [&](Outcome outcome, const Reply& reply) {
    if (outcome != Outcome::done)
      fail("a settled cluster answered `{}` with {}", to_string(command), to_string(reply));
    answer = reply;
  });
  wait_until([&] { return answer.has_value(); }, "a settled cluster left a command unanswered");
  return *answer;
}

void Workload::wait_until(const std::function<bool()>& condition, const char* otherwise) {
  const Duration deadline = scheduler_.now() + longest_wait;
  while (!condition()) {
    require(scheduler_.now() < deadline, otherwise);
    scheduler_.run_for(5ms);
  }
}

}  // namespace henge::simulation
