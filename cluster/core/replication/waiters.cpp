#include "cluster/core/replication/waiters.hpp"

#include <algorithm>

#include "cluster/core/keyspace/collection.hpp"

namespace henge::cluster {

void Waiters::add(const Step& step) {
  remove(step);
  for (const AwaitedKey& awaited : step.awaited) {
    const std::uint64_t hash = engine::Key::of(awaited.key, awaited.database).hash;
    Queue& queue =
        by_key_.try_emplace(hash, Queue{std::string(awaited.key), awaited.database}).first->second;
    const auto place =
        std::find_if(queue.waiters.rbegin(), queue.waiters.rend(),
                     [&](const Waiter& each) { return each.since <= step.id.stamp; });
    queue.waiters.insert(place.base(), {step.id.stamp, MemberId{step.member}, step.holder,
                                        awaited.type, std::string(awaited.after)});
    noted_.push_back(hash);
  }
}

void Waiters::remove(const Step& step) {
  for (const AwaitedKey& awaited : step.awaited) {
    const auto found = by_key_.find(engine::Key::of(awaited.key, awaited.database).hash);
    if (found == by_key_.end()) continue;
    found->second.waiters.remove_if([&](const Waiter& each) { return each.holder == step.holder; });
    if (found->second.waiters.empty()) by_key_.erase(found);
  }
}

void Waiters::remove_all_of(MemberId member) {
  for (auto& [key, queue] : by_key_) {
    queue.waiters.remove_if([&](const Waiter& each) { return each.member == member; });
  }
  std::erase_if(by_key_, [](const auto& entry) { return entry.second.waiters.empty(); });
}

void Waiters::wake(StoredRecords& records, Locks& locks, WriteClock& clock, Instant claim_until,
                   const WakeUp& wake_up) {
  for (const std::uint64_t key : std::exchange(noted_, {})) {
    const auto found = by_key_.find(key);
    // A key that is locked is noted again when it is freed.
    if (found == by_key_.end() || locks.blocks(key, 0)) continue;
    Queue& queue = found->second;
    // If the record is not in memory, a waiter's try finds out.
    const auto stored = records.find_in_memory({queue.key, key, queue.database});
    const auto record = stored ? engine::decode_record(*stored) : std::nullopt;
    if (stored && !record) continue;
    const bool is_stream = record && record->type == engine::RecordType::stream;
    const std::string last_id =
        is_stream ? decode_header(*record).value_or(Header{}).last_stream_id : "";

    for (auto each = queue.waiters.begin(); each != queue.waiters.end();) {
      if (record && (record->type != each->type || (is_stream && last_id <= each->after))) {
        ++each;
        continue;
      }
      const bool takes = each->type != engine::RecordType::stream;
      if (takes) locks.lease(each->holder, {&key, 1}, claim_until, clock.read());
      wake_up(each->member, each->holder);
      each = queue.waiters.erase(each);
      if (takes) break;
    }
    if (queue.waiters.empty()) by_key_.erase(found);
  }
}

}  // namespace henge::cluster
