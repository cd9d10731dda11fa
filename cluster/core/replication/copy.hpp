// This node's copy of one partition, if it has one, and the slow work that makes and ends it.
#pragma once

#include <optional>

#include "cluster/core/map/inventory.hpp"
#include "cluster/core/replication/local_store.hpp"
#include "cluster/core/replication/log.hpp"
#include "cluster/core/replication/transfer_scheduler.hpp"

namespace henge::cluster {

/// It outlives terms and roles. When slow work ends, it wakes its partition.
class Copy {
 public:
  Copy(Partition partition, LocalStore& store, WakeList& wake_list, Budget& log_budget)
      : partition_(partition), store_(store), wake_list_(wake_list), log_(log_budget) {}

  void open(const engine::FoundCopy& found);
  void begin_term(Term term);

  Partition partition() const { return partition_; }
  Term term() const { return term_; }
  LocalStore& store() const { return store_; }
  Log& log() { return log_; }
  const Log& log() const { return log_; }
  void wake() { wake_list_.wake(partition_); }
  /// A write has been staged. Nothing may show or acknowledge it until last_commit() is durable.
  void note_write() { last_commit_ = store_.note_write(partition_); }
  std::uint64_t last_commit() const { return last_commit_; }
  bool durable() const { return store_.durable(last_commit_); }
  /// A new number for a probe or a check, by which its answer is told from those to earlier ones.
  std::uint64_t next_round() { return ++last_round_; }

  bool present() const { return present_; }
  bool busy() const { return busy_; }
  /// It is whole, though perhaps behind.
  bool sealed() const { return present_ && !unsealed_since_; }
  /// It may have lost acknowledged writes, as in a power cut.
  bool suspect() const { return suspect_; }
  /// It is suspect, and may lack more than a power cut could cost.
  bool truncated() const { return truncated_; }
  bool damaged() const { return damaged_; }
  void set_damaged(bool damaged) { damaged_ = damaged && present_; }
  CopyState state() const;

  /// Until it has caught up, an import may hold writes from beyond its position, and only the
  /// primary of its term is sure to have those. So an unsealed copy dies with its term.
  bool outdated() const { return present_ && unsealed_since_.value_or(term_) != term_; }

  // Slow work: not while busy().

  void create();
  void seal();
  void drop();
  /// Gets the primary's files, beside any copy that is here. They are kept until the term ends.
  void download(TransferScheduler& transfers);
  /// Makes a copy of the downloaded files. There must be no copy yet.
  void import(TransferScheduler& transfers);

  bool has_download() const { return download_ != nullptr; }
  void discard_download() { download_ = nullptr; }
  /// Why the last download failed.
  bool lacked_room() const { return lacked_room_; }

 private:
  void begin();
  void end(const Result<void>& outcome);
  void install(Term term, Position position);

  Partition partition_;
  LocalStore& store_;
  WakeList& wake_list_;
  Log log_;
  Term term_{};
  std::uint64_t last_round_ = 0;
  std::uint64_t last_commit_ = 0;
  std::optional<Term> unsealed_since_;
  Import download_;
  bool present_ = false;
  bool busy_ = false;
  bool suspect_ = false;
  bool truncated_ = false;
  bool damaged_ = false;
  bool lacked_room_ = false;
};

}  // namespace henge::cluster
