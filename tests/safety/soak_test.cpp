// `tools/dev soak`: two nodes stay up under load while others join, leave, fall sick and are
// killed.
#include <fmt/format.h>
#include "tests/support/catch.hpp"

#include <deque>
#include <random>
#include <ranges>
#include <span>

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/noise.hpp"
#include "tests/support/proxy.hpp"
#include "tests/support/words.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t max_visitors = 3;

/// Overwrites 8 MiB of keys at up to 3 MiB a second, which keeps flushes and compactions going.
void rewrite_for_ever(const std::stop_token& stop, Client client,
                      std::atomic<std::uint64_t>& bytes) {
  const std::string value = noise(4096);
  for (std::size_t number = 0; !stop.stop_requested();) {
    Batch batch;
    while (batch.size() < 16) batch.put(fmt::format("writer:bulk:{}", ++number % 2048), value);
    if (client.write(batch)) bytes += batch.bytes();
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

/// Without those of live table files, which follow the node's share of the data. One that has been
/// deleted counts.
std::size_t descriptors_of(const Server& server) {
  std::size_t count = 0;
  for (const auto& link :
       std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", server.process().pid()))) {
    std::error_code closed;
    if (read_symlink(link, closed).extension() != ".sst" && !closed) ++count;
  }
  return count;
}

/// Makes one random change after another to the nodes that come and go.
class Churn {
 public:
  explicit Churn(FaultyCluster& cluster) : cluster_(cluster) {}

  void step() {
    const auto choice = random_() % 9;
    if (visitors_.empty() || (choice < 3 && visitors_.size() < max_visitors)) {
      return join(choice == 0);
    }
    Server& visitor = cluster_[visitors_[random_() % visitors_.size()]];
    if (choice > 5) return sicken(visitor);
    if (choice == 3) {
      cluster_.leave(visitor.name);
      return forget(visitor, "leaves");
    }
    visitor.process().kill();
    if (choice == 4) {
      REQUIRE(eventually([&] { return cluster_.henge({"remove", visitor.name}).status == 0; }));
      return forget(visitor, "kills for good");
    }
    pause();
    visitor.start();
    ++tally["kills and restarts"];
  }

  std::map<std::string, int> tally;

 private:
  void join(bool with_kill) {
    Server& visitor =
        cluster_.prepare(visitors_.emplace_back(fmt::format("v{}", ++tally["joins"])));
    visitor.flags = visitor.flags + Strings{"--advertise", proxy_.front(visitor.address)};
    visitor.start();
    if (!with_kill) return;
    pause();
    visitor.process().kill();
    visitor.start();
    ++tally["kills while joining"];
  }

  /// For up to 12 s, so that some faults are too short to be acted on.
  void sicken(const Server& visitor) {
    DiskControls& disk = cluster_.disk(visitor.name);
    const Proxy::End end{visitor.process().pid(), visitor.address};
    const std::vector<std::pair<const char*, std::function<void()>>> faults{
        {"slow disks", [&] { disk.delay_ms = 200; }},
        {"syncs that hang", [&] { disk.fault = Fault::syncs_hang; }},
        {"wrong clocks", [&] { disk.clock_error = 86'400; }},
        {"slow links", [&] { proxy_.delay(end, std::chrono::milliseconds(200)); }},
        {"cuts in one direction", [&] { proxy_.cut({}, end); }}};
    const auto& [name, strike] = faults[random_() % faults.size()];
    strike();
    for (int i = 0; i < 3; ++i) pause();
    disk.delay_ms = 0;
    disk.fault = Fault::none;
    disk.clock_error = 0;
    proxy_.heal();
    ++tally[name];
  }

  void forget(const Server& visitor, const char* event) {
    std::erase(visitors_, visitor.name);
    remove_all(visitor.dir);
    ++tally[event];
  }

  /// Up to twice the failure timeout, so that some absences are noticed and some are not.
  void pause() { std::this_thread::sleep_for(std::chrono::milliseconds(random_() % 4000)); }

  FaultyCluster& cluster_;
  Proxy proxy_;
  std::mt19937 random_{Catch::rngSeed()};
  Strings visitors_;
};

/// One resource of one node, sampled whenever the cluster has settled.
struct Gauge {
  std::string name;
  std::function<std::uint64_t()> measure;
  /// What may come and go with the number of members, and with RocksDB's own cycles.
  std::uint64_t slack = 0;
  std::vector<std::uint64_t> samples{};

  /// The first third of the run warms up. The last must not rise above the middle one.
  void check_flat() const {
    const std::size_t third = samples.size() / 3;
    REQUIRE(third > 0);
    const auto peak = [&](std::size_t from) {
      return std::ranges::max(std::span(samples).subspan(from, third));
    };
    const std::uint64_t middle = peak(samples.size() - 2 * third);
    const std::uint64_t last = peak(samples.size() - third);
    fmt::print("{}: at most {}, {} and {} in the three thirds\n", name, peak(0), middle, last);
    INFO(name);
    CHECK(last <= middle + middle / 10 + slack);
  }
};

Clock::time_point end_of_soak() {
  const char* minutes = std::getenv("SOAK_MINUTES");
  return Clock::now() + std::chrono::minutes(minutes != nullptr ? std::stoi(minutes) : 20);
}

TEST_CASE("under the heaviest load no node is taken for dead", "[.][overload]") {
  const auto end = end_of_soak();
  FaultyCluster cluster(
      {.partitions = 32, .flags = {"--failure-timeout", "2s", "--memory", "512MiB"}});
  cluster.controls().keeps_no_ledger = true;
  cluster.grow({"a", "b", "c"});
  cluster.disk("b").delay_ms = 10;
  std::deque<Process> busy_loops;
  for (int i = 0; i < 4; ++i) busy_loops.emplace_back(Strings{"sh", "-c", "while :; do :; done"});
  Writers writers(cluster.addresses());
  std::atomic<std::uint64_t> bytes_written = 0;
  std::jthread small_values(rewrite_for_ever, cluster.client(), std::ref(bytes_written));
  std::atomic<int> large_written = 0;
  std::jthread large_values([&, client = cluster.client()](const std::stop_token& stop) mutable {
    const std::string value = noise(64 * mib);
    for (int number = 0; !stop.stop_requested(); ++number) {
      const std::string key = fmt::format("large:{}", number % 4);
      if (client.put(key, value) && client.get(key)) ++large_written;
    }
  });
  int changes = 0;
  for (; Clock::now() < end; std::this_thread::sleep_for(std::chrono::seconds(30))) {
    if (cluster.client().set_weight("c", changes % 2 == 0 ? 3 : 1)) ++changes;
  }
  large_values = {};
  small_values = {};
  busy_loops.clear();
  cluster.disk("b").delay_ms = 0;

  cluster.settle();
  const Writers::Report report = writers.finish(cluster["a"].address);
  CHECK_THAT(report.wrong, Equals(Strings{}));
  CHECK(large_written > 0);
  fmt::print("{} values of 64 MiB, {} changes of weight, {} small requests failed\n",
             large_written.load(), changes, report.errors.size());
  for (const Server& node : cluster.servers()) {
    const std::string log = node.process().err();
    CHECK_FALSE((contains(log, "took over") || contains(log, "does not answer")));
  }
}

TEST_CASE("under joins, leaves, sickness and kills nothing is lost and nothing grows",
          "[.][soak]") {
  const auto end = end_of_soak();
  fmt::print("soak: seed {}\n", Catch::rngSeed());
  FaultyCluster cluster({.partitions = 32, .flags = {"--failure-timeout", "2s"}});
  cluster.controls().keeps_no_ledger = true;
  cluster.grow({"a", "b"});
  Client client = cluster.client();
  const Contents words = load_words(client, 20'000, 100);
  for (const auto& [word, value] : words | std::views::take(1000)) {
    REQUIRE(cluster["a"].connect()({"EXPIRE", word, "80000"}) == "1");
  }

  std::vector<Gauge> gauges;
  for (const Server& node : cluster.servers()) {
    const auto memory = [&] { return memory_of(node.process(), "VmRSS:") / mib; };
    gauges.push_back({node.name + ", MiB resident", memory, 16});
    gauges.push_back({node.name + ", descriptors", [&] { return descriptors_of(node); }, 12});
    gauges.push_back({node.name + ", MiB on disk", [&] { return bytes_in(node.dir) / mib; }, 24});
  }

  Writers writers(cluster.addresses());
  std::atomic<std::uint64_t> bytes_written = 0;
  std::jthread load(rewrite_for_ever, cluster.client(), std::ref(bytes_written));
  Churn churn(cluster);
  while (Clock::now() < end) {
    churn.step();
    cluster.settle();
    writers.await_progress(1000);
    REQUIRE((contents_of(client) == words));
    for (Gauge& gauge : gauges) gauge.samples.push_back(gauge.measure());
  }
  load = {};

  CHECK_THAT(writers.finish(cluster["b"].address).wrong, Equals(Strings{}));
  cluster.settle();
  CHECK(cluster.henge({"check"}).out == "Checked 32 partitions: all copies agree.\n");
  for (const auto& [event, count] : churn.tally) fmt::print("{} {}, ", count, event);
  fmt::print("{} MiB written\n", bytes_written / mib);
  for (const Gauge& gauge : gauges) gauge.check_flat();
}

}  // namespace
}  // namespace henge::test
