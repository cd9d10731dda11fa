// MULTI, EXEC and WATCH. The commands on keys are queued as one batch, which runs as one command.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cluster/core/commands/batch.hpp"
#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

struct Watches {
  /// It has a guard for each watched key, and no command yet.
  commands::BatchWriter batch;
  HeldMemory held;
  /// A WATCH has failed, so nothing vouches for its keys: EXEC acts as if they had been touched.
  bool broken = false;
};

/// Null if the keys cannot be watched, and then the error has been appended. The session takes no
/// more commands until the operation is done, and keeps `watches` for that long.
std::unique_ptr<Operation> watch_operation(ClientState& client, Watches& watches,
                                           Arguments arguments, std::string& reply);

/// Filled from MULTI on, and run by EXEC.
class Transaction final : public Operation {
 public:
  Transaction(Watches watches, std::uint8_t database)
      : watches_(std::move(watches)), database_(database) {}

  /// Appends QUEUED, or an error that dooms the transaction.
  void queue(ClientState& client, const commands::Command& command, Arguments arguments,
             std::string& reply);
  /// A command could not be queued, so EXEC will run none.
  void abort_at_exec() { aborts_ = true; }
  std::size_t bytes() const { return held_.bytes(); }

  /// Whether the batch is all of it, and the batch's reply is EXEC's. If not, EXEC is an operation.
  bool is_plain() const { return unkeyed_.empty() && has_batch() && !aborts_ && !watches_.broken; }
  /// It points into this object.
  Request batch(bool resp3);

  void advance(Answers answers, Job& job, std::string& reply) override;

 private:
  /// A command that the session runs itself.
  struct Unkeyed {
    std::size_t place = 0;
    const commands::Command* command = nullptr;
    std::vector<std::string> arguments;
  };

  bool has_batch() const { return watches_.batch.has_guards() || watches_.batch.has_commands(); }
  /// Returns the error, or nothing once the command is queued.
  std::optional<std::string> add(ClientState& client, const commands::Command& command,
                                 Arguments arguments);
  /// Returns whether the commands have run.
  bool take_batch_reply(Job& job, std::string& reply);
  void run_unkeyed(const Unkeyed& unkeyed, Job& job, std::string& reply);

  Watches watches_;
  std::uint8_t database_;
  std::size_t size_ = 0;
  std::vector<Unkeyed> unkeyed_;
  /// The batch runs ahead of the command at this place: after any over the whole cluster that come
  /// before it, and otherwise first.
  std::size_t batch_place_ = 0;
  std::vector<std::string_view> batch_arguments_;
  HeldMemory held_;
  bool aborts_ = false;
  bool batch_closed_ = false;  ///< A command over the whole cluster has followed it.

  bool started_ = false;
  bool batch_sent_ = false;
  std::size_t next_place_ = 0;
  std::size_t next_unkeyed_ = 0;
  /// The batch or the command over the whole cluster that is under way.
  std::unique_ptr<Operation> running_;
  std::vector<std::string_view> running_arguments_;
  bool runs_batch_ = false;
  std::string batch_reply_;
  std::string_view unread_;
};

}  // namespace henge::cluster::session
