// Clients that run beside those of clients.hpp, and are judged by their replies alone. They keep to
// database 1, which the timelines leave out, and start once the cluster has the level for it.
#pragma once

#include <string>
#include <vector>

#include "tests/history/history.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {

class Workload {
 public:
  explicit Workload(World& world) : world_(world), scheduler_(world.scheduler) {}
  virtual ~Workload() = default;

  /// Starts a little more work.
  virtual void send() = 0;
  /// The cluster has come to rest, and has no lock left. Throws Violation.
  virtual void conclude() = 0;
  virtual bool idle() const { return unanswered_ == 0; }
  /// How many commands were answered with an error, or not at all.
  std::size_t failures() const { return failures_; }

 protected:
  using Outcome = test::Operation::Outcome;
  /// The reply is null if the connection closed.
  using Handler = std::function<void(Outcome, const net::Reply&)>;
  /// Whether a command may fail in a run without faults.
  enum class Errors { count, expected };

  static constexpr std::uint8_t database = 1;

  World& world() { return world_; }
  Scheduler& scheduler() { return scheduler_; }

  /// Null if no machine can serve the workload now.
  Machine* any_server();
  /// One that waits for no reply. Null if there is no server, or it has enough to do.
  Connection* any_connection();
  Connection& connection_to(Machine& machine);
  /// The handler may ask again.
  void ask(Connection& connection, const Command& command, Handler handler,
           Errors errors = Errors::count);
  /// Asks for MULTI, the commands and EXEC.
  void ask_atomically(Connection& connection, const std::vector<Command>& commands,
                      Handler handler);
  /// Waits for the reply, which a settled cluster must give. Throws Violation.
  net::Reply demand(Connection& connection, const Command& command);
  void wait_until(const std::function<bool()>& condition, const char* otherwise);

 private:
  Outcome judge(const Command& command, const std::optional<net::Reply>& reply, Errors errors);

  World& world_;
  Scheduler& scheduler_;
  std::vector<Connection*> connections_;
  std::size_t unanswered_ = 0;
  std::size_t failures_ = 0;
};

}  // namespace henge::simulation
