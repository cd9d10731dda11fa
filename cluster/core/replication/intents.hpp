// What a partition stores of the transactions that are under way: the intents that have been
// prepared in it, and the decisions of those whose home it is. They are records like any other, so
// they are replicated and moved with the partition. The primary has them all in memory too.
//
// Each is in a numbered slot, and the marks say how many slots there are. So a new primary needs no
// scan to find them, and a busy partition leaves no trail of deleted keys.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "cluster/core/commands/steps.hpp"
#include "cluster/core/replication/copy.hpp"
#include "cluster/core/replication/stored_records.hpp"

namespace henge::cluster {

// The values of the three kinds of record, as net/codec.hpp encodes them.

struct Intent {
  TransactionId id;
  Partition home{};
  Duration patience{};
  std::vector<std::uint64_t> keys;
  std::string effects;
};

/// The transaction has committed. One that has not needs no record.
struct Decision {
  TransactionId id;
  std::vector<Partition> participants;
};

struct TransactionMarks {
  std::uint32_t slots = 0;
  /// No transaction with a stamp up to this one may commit any more.
  std::uint64_t ruled_out = 0;
};

class Intents {
 public:
  template <class Record>
  struct Stored {
    Record record;
    std::uint32_t slot = 0;
    Instant since;
    /// When the primary is next to do something about it.
    Instant due_at;
  };

  Intents(const View& view, Copy& copy, StoredRecords& records, Budget& budget)
      : view_(view), copy_(copy), records_(records), budget_(budget) {}
  Intents(const Intents&) = delete;
  Intents& operator=(const Intents&) = delete;
  ~Intents();

  /// Reads what the copy has, and wakes the partition whenever it can go on. Returns whether this
  /// call has read the last of it. After a failure it waits for retry().
  bool load();
  bool loaded() const { return loaded_; }
  const std::optional<Error>& failure() const { return failure_; }
  void retry() { failure_.reset(); }

  std::map<TransactionId, Stored<Intent>>& intents() { return intents_; }
  std::map<TransactionId, Stored<Decision>>& decisions() { return decisions_; }
  const TransactionMarks& marks() const { return marks_; }

  void add(Intent intent);
  void add(Decision decision);
  /// It must be there.
  void drop_intent(TransactionId id);
  void drop_decision(TransactionId id);
  /// Keeps the transaction from ever committing here, though it may not have been heard of. One
  /// mark serves for all, at the cost that others of the same age have to try again.
  void rule_out(TransactionId id);

 private:
  /// False if the record is damaged.
  bool take(std::uint32_t number, std::string_view stored);
  void remember(Intent intent, std::uint32_t slot);
  void remember(Decision decision, std::uint32_t slot);
  std::uint32_t take_slot();
  void free_slot(std::uint32_t slot);
  void write(std::uint32_t number, engine::RecordType type, const auto& value);
  void write_marks();

  const View& view_;
  Copy& copy_;
  StoredRecords& records_;
  Budget& budget_;

  TransactionMarks marks_;
  std::map<TransactionId, Stored<Intent>> intents_;
  std::map<TransactionId, Stored<Decision>> decisions_;
  std::vector<std::uint32_t> free_slots_;

  bool loaded_ = false;
  /// Record 0 has the marks, and the slots follow.
  std::vector<std::uint32_t> unread_{0};
  bool fetched_ = false;
  std::shared_ptr<std::size_t> fetching_ = std::make_shared<std::size_t>();
  std::optional<Error> failure_;
};

}  // namespace henge::cluster
