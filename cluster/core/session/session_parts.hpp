// What a Session is made of. Only its own source files include this: session.cpp takes commands and
// gives replies, and session_dispatch.cpp runs those that are more than a request for one key.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/session/job.hpp"
#include "cluster/core/session/outbox.hpp"
#include "cluster/core/session/session.hpp"
#include "cluster/core/session/stopwatch.hpp"
#include "cluster/core/session/subscriptions.hpp"
#include "cluster/core/session/transaction.hpp"

namespace henge::cluster {

class Session::Parts final : public ClientState, private Caller {
 public:
  Parts(Core& its_core, Sessions& all, SessionDriver& driver, std::string its_address);
  ~Parts();

  void run(net::RequestReader& reader);
  std::size_t run(std::span<const Arguments> commands);
  void reply_into(std::span<net::Reply> values);
  void resume();
  void take_output(std::string& buffer);
  State state() const;
  void close();
  void end_input();
  bool idle() const;

 private:
  static constexpr std::size_t first_window = 16;

  struct Running {
    std::uint64_t ticket = 0;
    std::unique_ptr<session::Job> job;
    std::vector<Partition> partitions;
  };

  // Taking commands.

  void refresh_gateway();
  bool accepts();
  /// False if the command has to be offered again later.
  bool submit(Arguments arguments, std::uint64_t hash);
  /// If not, it has been answered.
  bool may_run(const commands::Command& command, Arguments arguments);
  /// Runs the first few commands, and says how many. If it has to wait, it leaves `blocked_` set.
  std::size_t run_some(const auto& queue);
  /// Whether the command must wait for earlier ones. The router keeps the order of a partition's
  /// requests, but a transaction makes its last ones long after its first.
  bool must_follow(const commands::Command& command, Arguments arguments);
  bool has_room() const;

  // Each way of running a command either reserves a ticket, or leaves the reply in scratch_.

  void run_keyed(const commands::Command& command, Arguments arguments, std::uint64_t hash);
  void count_submitted(Arguments arguments);
  void send(const Request& request);
  void prefetch_keys(const commands::Command& command, const Request& request);
  /// For a command that may be more than one request.
  void route(const commands::Command& command, Request request);
  void run_unkeyed(const commands::Command& command, Arguments arguments);
  void control(const commands::Command& command, Arguments arguments);
  void exec();
  void reset();
  /// A barrier holds back later commands until it and all earlier jobs are done.
  void start(std::unique_ptr<session::Operation> operation, bool barrier);
  void start(Running running, bool barrier);
  bool advance(Running& running);

  // Replying.

  void reply_now();
  void answer(std::uint64_t ticket, std::string_view reply) override;
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return id; }
  /// The reply that all its others wait behind is never held up, unless it has some to write.
  Room room_for(std::uint64_t ticket) override;
  net::Reply* value_of(std::uint64_t ticket) override;
  void deliver(std::uint64_t ticket, std::string_view reply);
  void update_account();
  void announce_output();
  void ask_resume();

  // ClientState.

  void abort() override;
  void push(std::string_view message) override;
  void reconsider() override;
  void job_ready() override;
  void hold(std::ptrdiff_t bytes) override;

  SessionDriver& driver_;
  Partitioning partitions_;
  bool has_level_ = false;

  session::Outbox outbox_;
  std::span<net::Reply> values_;
  std::uint64_t first_value_ticket_ = 0;
  std::string scratch_;
  /// How many commands may be unanswered at once. It opens by one with each reply, and shuts to fit
  /// when a large one comes, as the others under way may be as large.
  std::size_t window_ = first_window;
  std::size_t submitted_bytes_ = 0;  ///< Since nothing was outstanding.
  std::size_t working_bytes_ = 0;    ///< What hold() has counted.
  std::size_t requests_ = 0;         ///< At the core, apart from those of jobs.

  session::Stopwatch stopwatch_{*this, outbox_};

  session::Watches watches_;
  std::unique_ptr<session::Transaction> transaction_;
  session::Subscriptions subscriptions_{*this};
  std::vector<Running> jobs_;
  /// By partition, once there has been a transaction: whether one of the jobs uses it.
  std::vector<bool> in_use_;

  bool barrier_ = false;
  bool blocked_ = false;  ///< The driver has a command that was not accepted.
  /// That command has to follow others, of which none has been answered since it was tried.
  bool waits_its_turn_ = false;
  bool job_ready_ = false;
  bool output_announced_ = false;
  bool resume_asked_ = false;
};

}  // namespace henge::cluster
