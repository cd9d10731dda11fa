// The limits on what a node holds in memory for its requests, and on the work of one turn.
#pragma once

#include <cstddef>

namespace henge::cluster {

/// Counts bytes against a limit. It refuses nothing: its users decide what an excess means.
class Budget {
 public:
  explicit Budget(std::size_t limit) : limit_(limit) {}

  void take(std::size_t bytes) { used_ += bytes; }
  void give_back(std::size_t bytes) { used_ -= bytes; }
  void reset() { used_ = 0; }

  std::size_t limit() const { return limit_; }
  std::size_t used() const { return used_; }
  bool exceeded(std::size_t margin = 0) const { return used_ > limit_ + margin; }

 private:
  std::size_t limit_;
  std::size_t used_ = 0;
};

struct Budgets {
  /// The requests and replies that wait. Beyond it requests are refused.
  Budget queues;
  /// The replication logs of all partitions.
  Budget logs;
  /// The records that requests have read and written in this turn. A few bytes of request can
  /// rewrite a large value, so past this the others wait for the next turn.
  Budget turn;
};

}  // namespace henge::cluster
