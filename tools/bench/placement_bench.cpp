// Times the placement library, and sets its lookups against the hash and modulo that any must do.
#define XXH_INLINE_ALL
#include <benchmark/benchmark.h>
#include <xxhash.h>

#include <array>
#include <cstdio>
#include <map>

#include "henge/placement_ring.hpp"

namespace {

using namespace henge::placement;

std::vector<Member> members(std::int64_t count) {
  std::vector<Member> list;
  list.reserve(count);
  for (std::uint32_t i = 0; i < count; ++i) {
    list.push_back({.name = "node" + std::to_string(i), .number = i});
  }
  return list;
}

/// Calls `look_up` with a new 8-byte key each time, of which the compiler knows nothing.
template <class LookUp>
void for_keys(benchmark::State& state, LookUp look_up) {
  std::uint64_t number = 0;
  std::size_t size = sizeof number;
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(++number);
    benchmark::DoNotOptimize(size);
    benchmark::DoNotOptimize(look_up({reinterpret_cast<const char*>(&number), size}));
  }
}

void hash_and_modulo(benchmark::State& state) {
  std::uint32_t partitions = Options().partitions;
  benchmark::DoNotOptimize(partitions);
  for_keys(state,
           [&](std::string_view key) { return XXH64(key.data(), key.size(), 0) % partitions; });
}
BENCHMARK(hash_and_modulo);

void locate(benchmark::State& state) {
  const Ring ring = Ring::make({}, members(8)).value();
  for_keys(state, [&](std::string_view key) { return ring.locate(key).data(); });
}
BENCHMARK(locate);

void closest_3(benchmark::State& state, const Options& options) {
  const Ring ring = Ring::make(options, members(8)).value();
  std::array<std::string_view, 3> names;
  for_keys(state, [&](std::string_view key) { return ring.closest(key, names); });
}
BENCHMARK_CAPTURE(closest_3, replicas, {.replicas = 3});
BENCHMARK_CAPTURE(closest_3, neighbours, {.strategy = Strategy::bounded});

void add_and_remove(benchmark::State& state, Strategy strategy) {
  Ring ring = Ring::make({.strategy = strategy}, members(state.range())).value();
  for ([[maybe_unused]] auto iteration : state) {
    ring.add({.name = "newcomer"}).value();
    ring.remove("newcomer").value();
  }
}
BENCHMARK_CAPTURE(add_and_remove, bounded_sticky, Strategy::bounded_sticky)->Arg(8)->Arg(100);
BENCHMARK_CAPTURE(add_and_remove, bounded, Strategy::bounded)->Arg(8)->Arg(100);

template <class Shard>
void shard(benchmark::State& state, Shard (*hash)(std::uint64_t, Shard)) {
  std::uint64_t key = 0;
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(hash(++key, static_cast<Shard>(state.range())));
  }
}
BENCHMARK_CAPTURE(shard, jump, jump_hash)->Arg(10)->Arg(100)->Arg(1000);
BENCHMARK_CAPTURE(shard, permutation, permutation_hash)->Arg(10)->Arg(100)->Arg(1000);

void plan_join(benchmark::State& state) {
  const Options options{.partitions = 4096, .replicas = 3};
  const Table current = plan(options, members(state.range())).value();
  const std::vector<Member> joined = members(state.range() + 1);
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(plan(options, joined, current).value());
  }
}
BENCHMARK(plan_join)->Arg(10)->Arg(1000)->Unit(benchmark::kMillisecond);

/// Ends the usual report with the ratios, from each benchmark's fastest repetition.
class RatioReporter : public benchmark::ConsoleReporter {
 public:
  RatioReporter() : ConsoleReporter(OO_None) {}

  void ReportRuns(const std::vector<Run>& runs) override {
    ConsoleReporter::ReportRuns(runs);
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration || run.time_unit != benchmark::kNanosecond) continue;
      const double time = run.GetAdjustedCPUTime();
      double& fastest = times_.try_emplace(run.benchmark_name(), time).first->second;
      fastest = std::min(fastest, time);
    }
  }

  void Finalize() override {
    const auto bare = times_.find("hash_and_modulo");
    if (bare == times_.end()) return;
    std::puts("\nTimes the bare XXH64 and modulo:");
    for (const auto& [name, time] : times_) {
      if (name.starts_with("locate") || name.starts_with("closest")) {
        std::printf("  %-24s %.2f\n", name.c_str(), time / bare->second);
      }
    }
  }

 private:
  std::map<std::string, double> times_;
};

}  // namespace

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  RatioReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
}
