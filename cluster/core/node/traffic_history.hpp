// Each member's rate and latency over the last minutes, as this node has heard them.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

class Peers;
struct View;

class TrafficHistory {
 public:
  static constexpr std::chrono::seconds interval{2};
  static constexpr std::size_t length = 150;

  struct Sample {
    std::uint64_t requests_per_second = 0;
    Duration latency{};
  };
  /// By member's name, the oldest first. Nothing for a time at which it was not heard.
  using Series = std::map<std::string, std::deque<std::optional<Sample>>>;

  void tick(const View& view, const Peers& peers);
  const Series& series() const { return series_; }

 private:
  Series series_;
  Instant due_at_;
};

}  // namespace henge::cluster
