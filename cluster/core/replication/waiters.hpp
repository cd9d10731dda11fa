// The blocked clients, on any node, that wait for one partition's keys.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <string>
#include <vector>

#include "cluster/core/commands/steps.hpp"
#include "cluster/core/replication/locks.hpp"
#include "cluster/core/replication/stored_records.hpp"

namespace henge::cluster {

/// They are only in this primary's memory, and their nodes tell the next one of them.
class Waiters {
 public:
  using WakeUp = std::function<void(MemberId, std::uint64_t holder)>;

  bool empty() const { return by_key_.empty(); }

  /// The stamp of the step's id says since when the client has waited.
  void add(const Step& step);
  void remove(const Step& step);
  void remove_all_of(MemberId member);
  /// The key may have got what somebody waits for.
  void note(std::uint64_t key) {
    if (by_key_.contains(key)) noted_.push_back(key);
  }

  /// Wakes those whose keys are ready. Of those who would take an element, it wakes the one who has
  /// waited longest, and leases the key to it until `claim_until` so that nobody gets there first.
  void wake(StoredRecords& records, Locks& locks, WriteClock& clock, Instant claim_until,
            const WakeUp& wake_up);

 private:
  struct Waiter {
    std::uint64_t since = 0;
    MemberId member{};
    std::uint64_t holder = 0;
    engine::RecordType type{};
    std::string after;
  };

  struct Queue {
    std::string key;
    std::uint8_t database = 0;
    std::list<Waiter> waiters;  ///< The longest first.
  };

  std::map<std::uint64_t, Queue> by_key_;
  std::vector<std::uint64_t> noted_;
};

}  // namespace henge::cluster
