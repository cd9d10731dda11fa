// A command that takes more than one request. It works in rounds: its Operation asks, its Job waits
// for all the answers, and the Operation goes on with them.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "cluster/core/replication/pending_reply.hpp"
#include "cluster/core/session/sessions.hpp"

namespace henge::cluster::session {

class Job;

/// The replies to a round's requests, in the order of asking. None is an error, unless it
/// was asked for with Job::await_any(). The operation may take them.
using Answers = std::span<std::string>;

class Operation {
 public:
  virtual ~Operation() = default;

  /// Called with no answers at first, while the command's arguments are still valid, and again
  /// after each round. When it asks for nothing more, it has appended its reply.
  virtual void advance(Answers answers, Job& job, std::string& reply) = 0;
  /// The client has gone, or will send no more. An operation that might wait for ever must not.
  virtual void interrupt() {}
};

/// Runs an operation. An error in any answer ends it, and is the reply if nothing can have been
/// written. Otherwise the reply is -UNCERTAIN. It must not be destroyed while it is waiting.
class Job final : private Caller {
 public:
  Job(ClientState& client, std::unique_ptr<Operation> operation)
      : client_(client),
        operation_(std::move(operation)),
        resp3_(client.resp3),
        database_(client.database) {}
  ~Job() { client_.sessions.forget(this); }
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;

  // For the session.

  bool waiting() const { return awaited_ > 0; }
  /// Requires !waiting(). Goes on as far as it can, and returns whether the reply is whole.
  bool advance();
  std::string_view reply() const { return reply_; }
  void interrupt() { operation_->interrupt(); }

  // For the operation.

  ClientState& client() { return client_; }
  /// The protocol when the command was sent.
  bool resp3() const { return resp3_; }
  void ask(Partition partition, Access access, Arguments arguments) {
    ask(partition, access, arguments, changes_data(access));
  }
  /// With `writes` false, it is a write that changes nothing which clients see.
  void ask(Partition partition, Access access, Arguments arguments, bool writes);
  /// A place for an answer that the operation is to get even if it is an error. If the round's
  /// answers grow too large it is replaced by an error, unless it is `vital`.
  PendingReply await_any(bool vital = false);
  /// Takes back the last of those places, which has not been answered and will not be.
  void withdraw() {
    --awaited_;
    answers_.pop_back();
  }
  /// Ends the job as an error in an answer does.
  void fail(std::string_view error_reply) { failure_ = error_reply; }
  /// Has a later failure count as UNCERTAIN.
  void note_write() { may_have_written_ = true; }
  /// For one of the core's operations, whose answer is OK.
  Core::Done expect();
  bool has_asked() const { return !answers_.empty(); }

 private:
  std::uint64_t await_answer(std::uint64_t flags);
  void answer(std::uint64_t ticket, std::string_view reply) override;
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return client_.id; }
  Room room_for(std::uint64_t /*ticket*/) override {
    return client_.in_process() || client_.ended ? Room::enough : client_.sessions.room_for(this);
  }

  ClientState& client_;
  std::unique_ptr<Operation> operation_;
  bool resp3_;
  std::uint8_t database_;
  std::string reply_;

  std::vector<std::string> answers_;
  HeldMemory held_;
  std::size_t awaited_ = 0;
  bool advancing_ = false;

  std::string failure_;  ///< The first error among the answers.
  bool may_have_written_ = false;
};

}  // namespace henge::cluster::session
