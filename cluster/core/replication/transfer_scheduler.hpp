// The transfers of whole copies, as the core sees them: which partition may be sent next, and the
// fetching of one from its primary.
#pragma once

#include <algorithm>
#include <set>

#include "cluster/core/peers/logger.hpp"
#include "cluster/core/peers/view.hpp"
#include "cluster/core/replication/transfer_pace.hpp"
#include "cluster/core/replication/wake_list.hpp"

namespace henge::cluster {

class TransferScheduler {
 public:
  TransferScheduler(const View& view, Host& host, WakeList& wake_list, Counters& counters)
      : view_(view), host_(host), wake_list_(wake_list), counters_(counters) {}

  /// The tick wakes every partition, so those that still wait ask again.
  /// `building` says that some copy of this node's primaries is still being made.
  void tick(bool building) {
    waiting_.clear();
    if (!building) building_since_ = view_.now;
    const Duration pause = std::min((view_.now - building_since_) / round_divisor, longest_round);
    if (view_.now - round_at_ >= pause) {
      round_at_ = view_.now;
      last_round_ = view_.ticks;
    }
    pace_.tick(counters_.executed, view_.config.tick_interval());
  }

  /// The copies that were finished before this tick may go into the map. The rounds get longer as
  /// a move goes on, so that even one of thousands of partitions takes a few dozen swaps.
  std::uint64_t last_round() const { return last_round_; }

  /// If not, the partition is woken when it may try again.
  bool try_start_sending(Partition partition) {
    if (!pace_.may_start()) {
      waiting_.insert(partition);
      return false;
    }
    pace_.start();
    return true;
  }

  void finish_sending() {
    pace_.finish();
    if (!waiting_.empty()) wake_list_.wake(waiting_.extract(waiting_.begin()).value());
  }

  /// Host::fetch() from the partition's primary.
  void fetch(Partition partition, std::function<void(Result<Import>)> done) {
    host_.fetch(view_.map[partition].primary, partition, std::move(done));
  }
  void count_arrival() { ++counters_.copies_fetched; }
  void log_failure(Partition partition, const Error& error) {
    const Logger log(host_);
    log(LogLevel::warning, "partition {} did not arrive from {}: {}", raw(partition),
        view_.map.name_of(view_.map[partition].primary), error.message);
  }

 private:
  static constexpr int round_divisor = 3;
  static constexpr Duration longest_round = std::chrono::seconds(10);

  const View& view_;
  Host& host_;
  WakeList& wake_list_;
  Counters& counters_;
  TransferPace pace_;
  Instant building_since_ = view_.now;
  Instant round_at_ = view_.now;
  std::uint64_t last_round_ = 0;
  std::set<Partition> waiting_;
};

}  // namespace henge::cluster
