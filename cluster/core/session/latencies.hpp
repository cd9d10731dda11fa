// How long commands take. Reading the clock for each would slow a busy node, so it times a sample,
// and a timed command stands for the untimed ones before it. A quiet node times them all.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

class Latencies {
 public:
  enum class Kind : std::uint8_t { read, write, other };

  /// The upper bounds of the buckets, in microseconds. One more bucket takes all that is slower.
  static constexpr std::array<std::int64_t, 18> bounds{
      10,     25,     50,     100,     250,     500,     1'000,     2'500,     5'000,
      10'000, 25'000, 50'000, 100'000, 250'000, 500'000, 1'000'000, 2'500'000, 5'000'000};

  struct Histogram {
    std::array<std::uint64_t, bounds.size() + 1> counts{};
    Duration total{};
  };

  /// A command that is being timed.
  struct Sample {
    Kind kind;
    std::uint64_t stands_for;
    Instant start;
  };

  /// Counts a command, and says whether one of its kind should be timed.
  bool count(Kind kind) { return ++of(kind).untimed >= stride_; }

  Sample start(Kind kind, Instant now) { return {kind, std::exchange(of(kind).untimed, 0), now}; }

  void finish(const Sample& sample, Instant now) {
    const Duration taken = now - sample.start;
    Histogram& histogram = of(sample.kind).histogram;
    histogram.counts[std::ranges::lower_bound(bounds, taken.count()) - bounds.begin()] +=
        sample.stands_for;
    histogram.total += taken * sample.stands_for;
    if (sample.kind == Kind::other) return;
    recent_total_ += taken * sample.stands_for;
    recent_count_ += sample.stands_for;
  }

  /// Of the reads and writes since the last call. 0 if there were none.
  Duration take_mean() {
    const auto count = static_cast<Duration::rep>(std::exchange(recent_count_, 0));
    const Duration total = std::exchange(recent_total_, {});
    return count == 0 ? total : total / count;
  }

  /// Sets the rate of sampling from how far the count of all commands has risen since the last
  /// call.
  void tick(std::uint64_t commands) {
    stride_ = 1 + (commands - commands_at_tick_) / probes_per_tick;
    commands_at_tick_ = commands;
  }

  const Histogram& histogram(Kind kind) const {
    return kinds_[static_cast<std::size_t>(kind)].histogram;
  }

 private:
  static constexpr std::uint64_t probes_per_tick = 64;

  struct OfKind {
    std::uint64_t untimed = 0;
    Histogram histogram;
  };

  OfKind& of(Kind kind) { return kinds_[static_cast<std::size_t>(kind)]; }

  Duration recent_total_{};
  std::uint64_t recent_count_ = 0;
  std::uint64_t stride_ = 1;
  std::uint64_t commands_at_tick_ = 0;
  std::array<OfKind, 3> kinds_;
};

}  // namespace henge::cluster
