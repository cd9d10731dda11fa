#include "cluster/core/services/alarms.hpp"

#include <utility>

namespace henge::cluster {

void Alarms::sleep(std::uint64_t id, const PendingReply& reply_to) {
  Alarm& alarm = alarms_.at(id);
  alarm.sleeper = reply_to;
  if (alarm.woken || stopped_) ring(alarm);
}

void Alarms::ring(std::uint64_t id) {
  if (const auto found = alarms_.find(id); found != alarms_.end()) ring(found->second);
}

void Alarms::wake(std::uint64_t id) {
  const auto found = alarms_.find(id);
  if (found == alarms_.end()) return;
  found->second.woken = true;
  ring(found->second);
}

void Alarms::ring(Alarm& alarm) const {
  if (const auto sleeper = std::exchange(alarm.sleeper, std::nullopt)) {
    sleeper->send(stopped_ ? "-TRYAGAIN this node is stopping\r\n" : "+OK\r\n");
  }
}

void Alarms::tick() {
  const std::pair now(view_.map.version, link_changes_);
  const bool changed = std::exchange(seen_, now) != now;
  for (auto& [id, alarm] : alarms_) {
    if (alarm.sleeper && (changed || alarm.sleeper->deadline <= view_.now)) ring(alarm);
  }
}

void Alarms::stop() {
  stopped_ = true;
  for (auto& [id, alarm] : alarms_) ring(alarm);
}

}  // namespace henge::cluster
