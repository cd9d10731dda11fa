// henge_simulate: runs seeds of the simulation, and names the first that breaks a promise.
#include <fmt/core.h>

#include <string>
#include <vector>

#include "tests/simulation/scenario.hpp"
#include "tests/simulation/scheduler.hpp"

namespace {

constexpr const char* usage = R"(usage: henge_simulate run FIRST_SEED COUNT
       henge_simulate replay SEED     print all that happens in one run
       henge_simulate grow NODES      measure a cluster of 2 or more nodes
)";

int run(std::uint64_t first, std::uint64_t count, bool tracing) {
  using namespace henge::simulation;
  Tally tally;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    try {
      (seed % 10 == 0 ? run_without_faults : run_with_faults)(seed, tracing, tally);
    } catch (const Violation& violation) {
      fmt::print("seed {0} broke a promise: {1}\nsee it with: henge_simulate replay {0}\n", seed,
                 violation.what());
      return 1;
    }
  }
  fmt::print("{} seeds: {} requests done, {} refused, {} of unknown outcome; {} maps, {} terms\n",
             count, tally.done, tally.refused, tally.unknown, tally.maps, tally.terms);
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() == 3 && words[0] == "run") {
    return run(std::stoull(words[1]), std::stoull(words[2]), false);
  }
  if (words.size() == 2 && words[0] == "replay") return run(std::stoull(words[1]), 1, true);
  if (words.size() == 2 && words[0] == "grow" && std::stoi(words[1]) >= 2) {
    henge::simulation::measure_growth(std::stoi(words[1]));
    return 0;
  }
  fmt::print(stderr, "{}", usage);
  return 2;
}
