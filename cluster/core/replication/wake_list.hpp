// The partitions to look at before the turn ends. Events only record what happened and wake a
// partition; what follows from them is decided once, for all the events of the turn.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "engine/position.hpp"

namespace henge::cluster {

class WakeList {
 public:
  explicit WakeList(std::uint32_t partitions) : listed_(partitions), is_held_(partitions) {}

  void wake(Partition partition) {
    if (listed_[raw(partition)] != 0) return;
    listed_[raw(partition)] = 1;
    woken_.push_back(partition);
  }

  /// The partition waits for something that all compete for: a turn with room, or a backlog's end.
  void hold(Partition partition) {
    if (std::exchange(is_held_[raw(partition)], 1) == 0) held_.push_back(partition);
  }

  /// In the order in which they were held, so that none starves.
  void wake_held() {
    for (const Partition partition : held_) {
      is_held_[raw(partition)] = 0;
      wake(partition);
    }
    held_.clear();
  }

  void wake_all() {
    wake_held();
    for (std::uint32_t number = 0; number < listed_.size(); ++number) wake(Partition{number});
  }

  bool empty() const { return woken_.empty(); }

  /// `visit` may wake partitions, which are then visited again.
  template <class Visit>
  void drain(Visit visit) {
    while (!woken_.empty()) {
      visiting_.swap(woken_);
      for (const Partition partition : visiting_) {
        listed_[raw(partition)] = 0;
        visit(partition);
      }
      visiting_.clear();
    }
  }

 private:
  std::vector<std::uint8_t> listed_;
  std::vector<std::uint8_t> is_held_;
  std::vector<Partition> held_;
  std::vector<Partition> woken_;
  std::vector<Partition> visiting_;
};

}  // namespace henge::cluster
