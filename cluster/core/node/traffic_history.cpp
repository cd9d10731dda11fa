#include "cluster/core/node/traffic_history.hpp"

#include "cluster/core/peers/peers.hpp"

namespace henge::cluster {

void TrafficHistory::tick(const View& view, const Peers& peers) {
  if (view.now < due_at_) return;
  due_at_ = view.now + interval;
  std::erase_if(series_, [&](const auto& entry) { return view.map.find(entry.first) == nullptr; });
  for (const Member& member : view.map.members) {
    auto& samples = series_[member.name];
    if (samples.size() == length) samples.pop_front();
    samples.emplace_back();
    if (const Measurements* measured = peers.measurements(member.id)) {
      samples.back() = Sample{measured->requests_per_second, measured->latency};
    }
  }
}

}  // namespace henge::cluster
