#include "cluster/core/peers/diagnosis.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

constexpr Duration least_slow_link = std::chrono::milliseconds(250);
constexpr Duration least_wrong_clock = std::chrono::minutes(1);
constexpr int slowness_factor = 10;

/// It is far slower than more than half of the others.
bool stands_out(const Findings& findings, Duration Measurements::* figure, Duration least) {
  const Duration own = findings.own.*figure;
  const std::size_t faster = std::ranges::count_if(findings.others, [&](const Measurements* other) {
    return other->*figure < own / slowness_factor;
  });
  return own >= least && 2 * faster > findings.others.size();
}

}  // namespace

bool is_worse_connected(const Findings& findings) {
  return std::ranges::any_of(findings.cut_from, [&](const Measurements::Isolation& other) {
    return std::pair(other.unreachable, other.member) <
           std::pair(findings.unreachable, findings.self);
  });
}

Impairment diagnose(const Findings& findings) {
  if (stands_out(findings, &Measurements::disk_delay, least_slow_disk))
    return Impairment::slow_disk;
  if (findings.clock_error >= least_wrong_clock) return Impairment::wrong_clock;
  if (is_worse_connected(findings)) return Impairment::cut_off;
  if (stands_out(findings, &Measurements::round_trip, least_slow_link))
    return Impairment::slow_link;
  return Impairment::none;
}

}  // namespace henge::cluster
