// The commands that can give data up lose no more than they must, and say what they lose.
#include <fmt/format.h>

#include <fstream>

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/column_families.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/noise.hpp"

namespace henge::test {
namespace {

constexpr std::uint32_t partitions = 32;
const Strings keys = key_per_partition(partitions, "k");

void write_all(const Server& through, const std::string& value) {
  Client client = Client::connect({through.address}, {.timeout = patience}).value();
  // A write that was on its way to a node which has just died is uncertain.
  for (const std::string& key : keys)
    REQUIRE(eventually([&] { return client.put(key, value).has_value(); }));
}

/// For a founder that holds no data, and lets the map change however many others are down.
const Strings sole_keeper{"--weight", "0", "--keepers", "1"};

std::vector<std::uint32_t> partitions_where(const Status& status, auto holders_match) {
  std::vector<std::uint32_t> numbers;
  for (std::uint32_t number = 0; number < partitions; ++number) {
    if (holders_match(status.table[number])) numbers.push_back(number);
  }
  return numbers;
}

/// As the program ends a sentence with them. There must be two or more.
std::string listed(const std::vector<std::uint32_t>& numbers) {
  REQUIRE(numbers.size() >= 2);
  return fmt::format(": partitions {} and {}.\n",
                     fmt::join(numbers.begin(), numbers.end() - 1, ", "), numbers.back());
}

TEST_CASE("an accepted loss goes on from the stale copies of a node that came back") {
  FaultyCluster cluster({.partitions = partitions, .flags = {"--failure-timeout", "2s"}});
  Server& keeper = cluster.add("k", sole_keeper);
  const Status before = cluster.grow({"a", "b", "c", "d"});
  const auto stale = partitions_where(before, [](const Strings& holders) {
    return std::ranges::is_permutation(holders, Strings{"a", "b"});
  });
  write_all(keeper, "old");
  REQUIRE(cluster["b"].process().stop() == 0);
  write_all(keeper, "new");
  cluster["a"].process().kill();

  // The plan forgets both, so on its return b is not wanted for all that it holds.
  keeper.process().kill();
  keeper.start({"--repair-after", "0s"});
  REQUIRE(logs(keeper, "a has been down too long"));
  REQUIRE(logs(keeper, "b has been down too long"));
  cluster["b"].start();
  REQUIRE(eventually([&] { return copies_on(cluster, "b") > 0; }));
  REQUIRE(eventually([&] { return copies_on(cluster, "a") == stale.size(); }));

  CHECK_THAT(cluster.henge({"remove", "a"}).err, Contains("--accept-loss"));
  CHECK_THAT(cluster.henge({"remove", "a", "--accept-loss", "--dry-run"}).out,
             Contains("dry run") && Contains(listed(stale)));
  CHECK(copies_on(cluster, "a") == stale.size());

  const std::string said = output_of(cluster.henge({"remove", "a", "--accept-loss"}));
  CHECK_THAT(said, Contains("Stale") && Contains(listed(stale)) && !Contains("Empty"));
  CHECK(logs(keeper, "a was given up. Stale"));
  cluster.settle();
  for (std::uint32_t number = 0; number < partitions; ++number) {
    const bool went_back = std::ranges::count(stale, number) > 0;
    CHECK(keeper.connect()({"GET", keys[number]}) == (went_back ? "old" : "new"));
  }
}

TEST_CASE("an accepted loss names the partitions that start again empty") {
  FaultyCluster cluster({.partitions = partitions, .replicas = 1});
  const auto lost = partitions_where(cluster.grow({"a", "b"}),
                                     [](const Strings& holders) { return holders[0] == "b"; });
  cluster["b"].process().kill();
  REQUIRE(eventually([&] { return !cluster.status().unavailable.empty(); }));
  CHECK_THAT(output_of(cluster.henge({"remove", "b", "--accept-loss"})),
             Contains("Empty, as no copy is left" + listed(lost)));
}

TEST_CASE("after a power cut, the other copy's node is not removed without accepting the loss") {
  FaultyCluster cluster({.partitions = partitions});
  Server& keeper = cluster.add("k", sole_keeper);
  cluster.grow({"a", "b"});
  write_all(keeper, "v");
  cluster.cut_power(Tail::lost);
  keeper.start();
  cluster["b"].start();
  REQUIRE(
      eventually([&] { return find_member(cluster.status(), "a")->state == MemberState::down; }));

  const Finished refused = cluster.henge({"remove", "a", "--timeout", "60s"});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.err, Contains("lost power") && Contains("--accept-loss"));
  CHECK(eventually([&] { return cluster.status().unavailable.size() == partitions; }));
  CHECK_THAT(cluster.henge({"status"}).out, Contains("Warning: b lost power"));

  SECTION("so it can return") {
    cluster["a"].start();
  }
  SECTION("and with it, the partitions serve again") {
    CHECK_THAT(output_of(cluster.henge({"remove", "a", "--accept-loss"})),
               Contains("32 partitions are affected") && Contains("last second"));
  }
  CHECK(cluster.settle().warnings.empty());
  write_all(keeper, "again");
}

TEST_CASE("a keeper's recovery names the partitions that may have gone back") {
  FaultyCluster cluster({.partitions = partitions,
                         .flags = {"--failure-timeout", "2s"},
                         .founding_flags = {"--keepers", "1"}});
  const auto at_risk = partitions_where(cluster.grow({"a", "b", "c"}), [](const Strings& holders) {
    return std::ranges::count(holders, "a") > 0;
  });
  write_all(cluster["a"], "old");
  for (const auto* name : {"b", "c"}) cluster[name].process().kill();
  Connection alone = cluster["a"].connect();
  REQUIRE(eventually([&] { return alone({"SET", keys[at_risk[0]], "new"}) == "OK"; }));
  cluster["a"].process().kill();
  cluster["c"].start();

  const Strings recover{"keeper", "recover", "--dir", cluster["b"].dir};
  CHECK_THAT(run_henge(recover + Strings{"--dry-run"}).out,
             Contains("b would be the keeper") && Contains(listed(at_risk)));
  CHECK_THAT(output_of(run_henge(recover)), Contains("in generation 2") &&
                                                Contains("May have gone back") &&
                                                Contains(listed(at_risk)));
  cluster["b"].start();
  cluster.settle();
  CHECK(cluster["c"].connect()({"GET", keys[at_risk[0]]}) == "old");
}

TEST_CASE("a stale copy makes way for its replacement when the disk cannot hold both") {
  FaultyCluster cluster({.partitions = 1, .flags = {"--failure-timeout", "2s"}});
  cluster.add("k", sole_keeper);
  cluster.grow({"a", "b"});
  Client client = cluster.client();
  client.put("early", "v").value();
  REQUIRE(cluster["b"].process().stop() == 0);
  REQUIRE(eventually([&] { return copies_on(cluster, "b") == 0; }));
  client.put("late", noise(8 * mib)).value();

  // A node keeps this much free. Beyond it there is room for half of the new copy.
  const std::uint64_t reserve = std::min(disk_capacity / 4, (256 + 10) * mib);
  cluster.disk("b").used_bytes = disk_capacity - reserve - 4 * mib;
  cluster["b"].start();
  REQUIRE(logs(cluster["b"], "the disk has no room"));
  CHECK(warns(cluster["a"], "b cannot fetch copies from a, and keeps trying"));
  CHECK(eventually([&] { return column_families(cluster["b"].dir).empty(); }));
  cluster.disk("b").used_bytes = 0;
  cluster.settle();
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE("writes that a damaged log cuts off from the only in-sync copy are not lost in silence") {
  FaultyCluster cluster({.partitions = 1, .flags = {"--failure-timeout", "2s"}});
  Server& keeper = cluster.add("k", sole_keeper);
  cluster.grow({"a", "b"});
  Client client = cluster.client();
  client.put("early", "a value to find in the log").value();
  REQUIRE(cluster["b"].process().stop() == 0);
  REQUIRE(eventually([&] { return copies_on(cluster, "b") == 0; }));
  client.put("late", "on one disk").value();
  Server& a = cluster["a"];
  a.process().kill();

  // The map that is left before the damage has both copies in sync.
  const auto log = files_in(a.dir, ".log").at(0);
  const std::size_t offset = read_file(log).find("a value to find");
  REQUIRE(offset != std::string::npos);
  std::fstream(log, std::ios::in | std::ios::out).seekp(static_cast<std::streamoff>(offset)) << 'A';
  a.start();
  REQUIRE(logs(keeper, "a lost writes to a damaged log in partition 0"));
  CHECK(cluster.status().unavailable.size() == 1);
  CHECK_THAT(keeper.connect()({"GET", "late"}), StartsWith("-TRYAGAIN"));
  REQUIRE(a.process().stop() == 0);

  SECTION("the other copy, which is fresher, can take over") {
    cluster["b"].start();
    REQUIRE(
        eventually([&] { return cluster.henge({"remove", "a", "--accept-loss"}).status == 0; }));
    cluster.settle();
    CHECK(keeper.connect()({"GET", "early"}) == "a value to find in the log");
  }
  SECTION("or the loss can be accepted") {
    std::ofstream(a.dir / "UNSYNCED").close();
    a.start();
    CHECK(eventually([&] { return keeper.connect()({"GET", "late"}) == "(nil)"; }));
  }
}

TEST_CASE("a stale copy is kept until its replacement has arrived") {
  FaultyCluster cluster({.partitions = 1, .flags = {"--failure-timeout", "2s"}});
  Server& keeper = cluster.add("k", sole_keeper);
  cluster.grow({"a", "b"});
  REQUIRE(keeper.connect()({"SET", "early", "kept"}) == "OK");
  REQUIRE(cluster["b"].process().stop() == 0);
  REQUIRE(eventually([&] { return copies_on(cluster, "b") == 0; }));
  cluster.client().put("late", read_file(henge_program()).substr(0, 2 * mib)).value();

  // A restart empties the log, so b can only be sent files, and they come slowly.
  REQUIRE(cluster["a"].process().stop() == 0);
  cluster["a"].start({"--transfer-limit", "8KiB"});
  cluster["b"].start();
  REQUIRE(eventually([&] {
    const auto moves = cluster.status().moves;
    return !moves.empty() && moves.front().bytes_done > 0;
  }));
  cluster["a"].process().kill();
  REQUIRE(eventually([&] { return !cluster.status().unavailable.empty(); }));
  output_of(cluster.henge({"remove", "a", "--accept-loss"}));
  cluster.settle();
  CHECK(keeper.connect()({"GET", "early"}) == "kept");
}

}  // namespace
}  // namespace henge::test
