// Sees transactions to their end, once no client waits for them: applies or drops their intents,
// and then drops their decisions. It does so for this node's coordinators, and for the intents and
// decisions in this node's partitions that their own coordinators have left behind.
#pragma once

#include <set>
#include <unordered_map>

#include "cluster/core/replication/replicas.hpp"

namespace henge::cluster {

class Resolver final : private Caller {
 public:
  /// One try of a transaction, and the partitions in which it may have intents or leases.
  struct Subject {
    TransactionId id;
    std::uint64_t holder = 0;
    Partition home{};
    std::vector<Partition> participants;
  };

  Resolver(const View& view, Gateway& gateway, Replicas& replicas)
      : view_(view), gateway_(gateway), replicas_(replicas) {}

  TransactionId new_id();
  /// A home has refused stamps up to this one.
  void skip_stamps(std::uint64_t stamp) { last_stamp_ = std::max(last_stamp_, stamp); }

  // These only take note, and the work starts in advance().

  /// It has committed, by a request that was sent at `decided_at`.
  void apply(Subject subject, Instant decided_at);
  /// Its commit has never been sent, or was refused.
  void abort(Subject subject);
  /// Only its home knows.
  void ask_home(Subject subject);
  /// A step that needs no answer.
  void send_later(Partition partition, const Step& step);

  void tick();
  /// Sends what is due. Returns whether anything was.
  bool advance();
  bool has_work() const { return !ready_.empty() || !unsent_.empty(); }
  /// What this node's coordinators have handed over is done.
  bool idle() const { return tasks_.size() == overdue_.size() && unsent_.empty(); }

 private:
  enum class Stage : std::uint8_t { ask, apply, abort, forget, pause, done };

  struct Task {
    Subject subject;
    Stage stage = Stage::done;
    /// After the intents have been applied.
    Stage next_stage = Stage::done;
    /// Until when the decision may be dropped at once, or from when it may be after a pause.
    Instant time;
    /// The partition that has found it overdue.
    std::optional<Partition> found_in;
    std::size_t awaited = 0;
    bool failed = false;
  };

  void add(Task task);
  void send(std::uint64_t number, Task& task);
  void submit(Partition partition, std::string_view step, std::uint64_t ticket);
  void answer(std::uint64_t ticket, std::string_view reply) override;
  void go_on(Task& task, StepReply::Verdict verdict) const;
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return 0; }

  const View& view_;
  Gateway& gateway_;
  Replicas& replicas_;
  std::uint64_t last_stamp_ = 0;
  std::uint64_t last_task_ = 0;
  std::map<std::uint64_t, Task> tasks_;
  std::vector<std::uint64_t> ready_;
  std::vector<std::pair<Partition, std::string>> unsent_;
  std::set<std::pair<Partition, TransactionId>> overdue_;
};

}  // namespace henge::cluster
