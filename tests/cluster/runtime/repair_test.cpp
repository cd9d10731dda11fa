// What a cluster does about a node that stays away, and what it refuses to do without one.
#include "tests/support/catch.hpp"

#include "tests/support/cluster.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

constexpr std::uint32_t partitions = 16;

/// One key in each partition, whose value is its name.
struct Marked {
  explicit Marked(ClusterOptions options = {}) : cluster(std::move(options)) {}

  Status grow_and_mark(const Strings& names) {
    Status status = cluster.grow(names);
    Connection connection = cluster[names.back()].connect();
    for (const std::string& key : keys) REQUIRE(connection({"SET", key, key}) == "OK");
    return status;
  }

  void check_keys(const std::string& through) {
    Connection connection = cluster[through].connect();
    for (const std::string& key : keys) CHECK(connection({"GET", key}) == key);
  }

  void await_down(const std::string& name) const {
    REQUIRE(eventually(
        [&] { return find_member(cluster.status(), name)->state == MemberState::down; }));
  }

  Cluster cluster;
  Strings keys = key_per_partition(partitions, "mark:");
};

bool held_by(const Status& status, std::uint32_t partition, const std::string& name) {
  return std::ranges::count(status.table[partition], name) > 0;
}

bool fully_copied_without(const Status& status, const std::string& name) {
  return std::ranges::all_of(status.table, [&](const Strings& holders) {
    return holders.size() == status.replicas && std::ranges::count(holders, name) == 0;
  });
}

}  // namespace

TEST_CASE("while a sole keeper that holds data is down, its partitions wait and the others serve") {
  Marked marked({.founding_flags = {"--keepers", "1"}});
  Cluster& cluster = marked.cluster;
  const Status before = marked.grow_and_mark({"a", "b", "c"});
  cluster["a"].process().kill();
  REQUIRE(eventually([&] { return !cluster.status().unavailable.empty(); }));

  Connection connection = cluster["b"].connect();
  for (std::uint32_t partition = 0; partition < partitions; ++partition) {
    const std::string& key = marked.keys[partition];
    if (held_by(before, partition, "a")) {
      // A member is reported down a moment before its last lease ends. Until then a write begins,
      // and its outcome is unknown.
      REQUIRE(eventually([&] { return connection({"GET", key}).starts_with("-TRYAGAIN"); }));
      CHECK_THAT(connection({"SET", key, "refused"}), StartsWith("-TRYAGAIN"));
    } else {
      CHECK(connection({"SET", key, key}) == "OK");
    }
  }
  for (const Outage& outage : cluster.status().unavailable) CHECK(outage.waits_for == "a");

  cluster["a"].start();
  cluster.settle();
  marked.check_keys("c");
}

TEST_CASE("a node that stays down has its copies rebuilt, and takes its share back on its return") {
  Marked marked({.flags = {"--repair-after", "3s"}});
  Cluster& cluster = marked.cluster;
  marked.grow_and_mark({"a", "b", "c"});
  cluster["c"].process().kill();
  REQUIRE(eventually([&] { return fully_copied_without(cluster.status(), "c"); }));
  marked.check_keys("a");

  cluster["c"].start();
  CHECK(find_member(cluster.settle(), "c")->copies >= 2 * partitions / 3);
  marked.check_keys("c");
}

TEST_CASE("remove rebuilds a dead node's copies at once, and the node cannot come back") {
  Marked marked({.flags = {"--repair-after", "1h"}});
  Cluster& cluster = marked.cluster;
  marked.grow_and_mark({"a", "b", "c"});
  CHECK_THAT(cluster.henge({"remove", "c"}).err, Contains("is up"));

  cluster["c"].process().kill();
  marked.await_down("c");
  REQUIRE(cluster.henge({"remove", "c"}).status == 0);
  const Status after = cluster.settle();
  CHECK(after.members.size() == 2);
  CHECK(fully_copied_without(after, "c"));
  marked.check_keys("b");

  cluster["c"].launch();
  CHECK(cluster["c"].process().wait() == 1);
}

TEST_CASE("a partition with no copy alive waits, and comes back empty only by accepting the loss") {
  Marked marked({.replicas = 1});
  Cluster& cluster = marked.cluster;
  const Status before = marked.grow_and_mark({"a", "b"});
  cluster["b"].process().kill();
  REQUIRE(eventually([&] { return cluster.status().unavailable.size() == partitions / 2; }));
  const Outage outage = cluster.status().unavailable.front();
  CHECK(outage.waits_for == "b");
  CHECK_THAT(cluster["a"].connect()({"GET", marked.keys[outage.partition]}),
             StartsWith("-TRYAGAIN") && Contains("waits for b"));
  CHECK_THAT(cluster.henge({"remove", "b"}).err, Contains("--accept-loss"));

  REQUIRE(cluster.henge({"remove", "b", "--accept-loss"}).status == 0);
  cluster.settle();
  for (std::uint32_t partition = 0; partition < partitions; ++partition) {
    const std::string& key = marked.keys[partition];
    CHECK(cluster["a"].connect()({"GET", key}) ==
          (held_by(before, partition, "b") ? "(nil)" : key));
  }
}

TEST_CASE("below min-replicas writes and flushes are refused, reads go on, and status says so") {
  Marked marked({.founding_flags = {"--min-replicas", "2"}});
  Cluster& cluster = marked.cluster;
  marked.grow_and_mark({"a", "b"});
  cluster["b"].process().kill();
  REQUIRE(eventually([&] { return find_member(cluster.status(), "b")->copies == 0; }));
  for (const Strings& write : {Strings{"SET", "k", "v"}, Strings{"FLUSHALL"}}) {
    CHECK_THAT(cluster["a"].connect()(write), StartsWith("-TRYAGAIN") && Contains("min-replicas"));
  }
  marked.check_keys("a");
  CHECK_THAT(cluster.henge({"status"}).out, Contains("no writes are taken in 16 partitions"));
  CHECK_THAT(cluster.henge({"remove", "b"}).err, Contains("min-replicas"));

  cluster["b"].start();
  cluster.settle();
  CHECK(cluster["a"].connect()({"SET", "k", "v"}) == "OK");
}

TEST_CASE("a cluster that is too small to take writes is not settled, and none is made so") {
  Cluster cluster({.founding_flags = {"--min-replicas", "2"}});
  cluster.add("a");
  CHECK(logs(cluster["a"], "no writes are taken"));
  CHECK_FALSE(cluster.status().settled);

  cluster.grow({"b"});
  for (const Strings& change : {Strings{"leave", "b"}, Strings{"set-weight", "a", "0"}}) {
    const Finished refused = cluster.henge(change);
    CHECK(refused.status == 1);
    CHECK_THAT(refused.err, Contains("min-replicas"));
  }
  CHECK(cluster.settle().warnings.empty());
  CHECK(cluster["a"].connect()({"SET", "k", "v"}) == "OK");
}

TEST_CASE("a name is free as soon as its member is removed") {
  Marked marked;
  Cluster& cluster = marked.cluster;
  marked.grow_and_mark({"a", "b", "c"});
  cluster["b"].process().kill();
  REQUIRE(eventually([&] { return cluster.henge({"remove", "b"}).status == 0; }));
  CHECK(find_member(cluster.status(), "b") == nullptr);
  cluster.grow({"b"});
  marked.check_keys("b");
}

TEST_CASE("a secondary that was restarted while catching up is not promoted") {
  Cluster cluster({.partitions = 1});
  cluster.add("keeper", {"--weight", "0", "--keepers", "1"});
  cluster.add("primary", {"--transfer-limit", "256KiB"});
  cluster.settle();
  const std::string value = read_file(henge_program()).substr(0, std::size_t{2} << 20);
  REQUIRE(cluster["primary"].connect()({"SET", "k", value}) == "OK");

  cluster.add("secondary");
  REQUIRE(eventually([&] {
    const auto moves = cluster.status().moves;
    return !moves.empty() && moves.front().bytes_total > 0;
  }));
  cluster["secondary"].process().kill();
  cluster["primary"].process().kill();
  cluster["secondary"].start();
  REQUIRE(eventually([&] { return !cluster["secondary"].status().value().unavailable.empty(); }));
  CHECK(cluster.status().table[0] == Strings{"primary"});
  CHECK_THAT(cluster["secondary"].connect()({"GET", "k"}), StartsWith("-TRYAGAIN"));

  cluster["primary"].flags.resize(cluster["primary"].flags.size() - 2);
  cluster["primary"].start();
  cluster.settle();
  CHECK((cluster["secondary"].connect()({"GET", "k"}) == value));
}

TEST_CASE("restarting, then replacing, each node as soon as the cluster settles keeps every key") {
  Marked marked;
  Cluster& cluster = marked.cluster;
  marked.grow_and_mark({"a", "b", "c"});
  for (const auto* name : {"a", "b", "c"}) {
    REQUIRE(cluster[name].process().stop() == 0);
    cluster[name].start();
    cluster.settle();
  }
  cluster.add("keeper", {"--weight", "0"});
  REQUIRE(cluster.henge({"keeper", "move", "keeper"}).status == 0);
  for (const std::string name : {"a", "b", "c"}) {
    cluster[name].process().kill();
    marked.await_down(name);
    REQUIRE(cluster.henge({"remove", name}).status == 0);
    cluster.grow({"new-" + name});
  }
  marked.check_keys("new-a");
}

TEST_CASE("the keeper's job moves under traffic with no error, and the old keeper may then die") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Writers writers({cluster["b"].address, cluster["c"].address});
  writers.await_progress();
  REQUIRE(cluster.henge({"keeper", "move", "b"}).status == 0);
  writers.await_progress();
  CHECK(cluster.settle().keeper == "b");
  const Writers::Report report = writers.finish(cluster["a"].address);
  CHECK_THAT(report.errors, Equals(Strings{}));
  CHECK_THAT(report.wrong, Equals(Strings{}));

  cluster["a"].process().kill();
  CHECK(eventually([&] { return find_member(cluster.status(), "a")->copies == 0; }));
}

}  // namespace henge::test
