// The map on a majority: who the keepers are, and what a cluster of real processes survives.
#include "tests/support/catch.hpp"

#include "tests/support/faults.hpp"
#include "tests/support/recorder.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

void write_everywhere(const Server& through, const std::string& value) {
  time_failover(through, 16, value, std::chrono::steady_clock::now());
}

TEST_CASE("five nodes with five keepers and three replicas survive the loss of any two") {
  Cluster cluster({.replicas = 3, .founding_flags = {"--keepers", "5"}});
  REQUIRE(cluster.grow({"a", "b", "c", "d", "e"}).keepers.size() == 5);
  Recorder recorder({cluster["c"].address, cluster["e"].address}, 16);
  recorder.await_progress();
  cluster["a"].process().kill();
  cluster["b"].process().pause();
  write_everywhere(cluster["e"], "two of five down");
  cluster["b"].process().kill();
  for (const auto* name : {"a", "b"}) {
    REQUIRE(eventually([&] { return cluster.henge({"remove", name}).status == 0; }));
  }
  CHECK(cluster.settle().keepers == Strings{"c", "d", "e"});
  recorder.await_progress();
  CHECK(recorder.finish(cluster["d"].address).value_or("linearizable") == "linearizable");
}

TEST_CASE("a keeper that stays down loses its seat to another member") {
  Cluster cluster({.flags = {"--repair-after", "1s"}});
  REQUIRE(cluster.grow({"a", "b", "c"}).keepers == Strings{"a", "b", "c"});
  REQUIRE(cluster.grow({"d"}).keepers == Strings{"a", "b", "c"});
  cluster["a"].process().kill();
  REQUIRE(eventually([&] {
    const Status status = cluster.status();
    return status.keepers == Strings{"b", "c", "d"} && status.moves.empty() &&
           find_member(status, "a")->copies == 0;
  }));
  cluster["b"].process().kill();
  write_everywhere(cluster["c"], "a second keeper lost");
}

TEST_CASE("the number of keepers and the lead change on command") {
  Cluster cluster;
  const Status before = cluster.grow({"a", "b", "c", "d"});
  CHECK(before.level == 2);
  CHECK_THAT(cluster.henge({"status"}).out,
             Contains("kept by a, ") && Contains(before.members[3].version));
  CHECK_THAT(before.members[3].version, Catch::Matchers::Matches("0\\.[2-9].*"));
  for (const auto* name : {"b", "c", "d"}) {
    output_of(cluster.henge({"keeper", "move", name}));
    const Status after = cluster.settle();
    CHECK(after.keeper == name);
    CHECK(after.keepers.size() == 3);
  }
  output_of(cluster.henge({"set-keepers", "1"}));
  CHECK(cluster.settle().keepers == Strings{"d"});
  CHECK_THAT(cluster.henge({"set-keepers", "2"}).err, Contains("1, 3 or 5"));
  CHECK_THAT(refusal_to_serve({"--dir", cluster.files() / "e", "--listen", "127.0.0.1:0", "--join",
                               cluster["a"].address, "--keepers", "3"}),
             Contains("--keepers 3 contradicts the cluster, which has 1"));
}

TEST_CASE("without a majority the cluster says what is wrong, and can be recovered") {
  Cluster cluster({.replicas = 3});
  cluster.grow({"a", "b", "c"});
  cluster.client().put("k", "v").value();
  for (const auto* name : {"a", "b"}) cluster[name].process().kill();
  CHECK(
      warns(cluster["c"], "cannot change without a majority of its keepers, which lacks a and b"));
  CHECK(cluster.status().unavailable.size() == 16);
  for (const Warning& warning : cluster.status().warnings)
    CHECK_THAT(warning.text, !Contains("run `henge remove"));
  CHECK_THAT(cluster.henge({"remove", "a"}).err, Contains("henge keeper recover"));

  REQUIRE(cluster["c"].process().stop() == 0);
  CHECK_THAT(output_of(run_henge({"keeper", "recover", "--dir", cluster["c"].dir})),
             Contains("a is removed") && Contains("b is removed"));
  cluster["c"].start();
  CHECK(cluster.grow({"d", "e"}).keepers == Strings{"c", "d", "e"});
  CHECK(cluster.client().get("k").value() == "v");
}

TEST_CASE("a restarted sole keeper says whom it waits for, and goes on when that is removed") {
  Cluster cluster;
  cluster.grow({"a", "b"});
  cluster.client().put("k", "v").value();
  cluster["b"].process().kill();
  SECTION("after it had gone on alone") {
    write_everywhere(cluster["a"], "one of two down");
  }
  SECTION("although both were in sync") {}
  cluster["a"].process().kill();
  cluster["a"].start();
  CHECK(warns(cluster["a"], "run `henge remove b`"));
  CHECK(logs(cluster["a"], "a is the only keeper and has restarted"));
  output_of(cluster.henge({"remove", "b", "--timeout", "60s"}));
  CHECK(cluster.settle().members.size() == 1);
  CHECK(cluster.client().get("k").value() == "v");
}

TEST_CASE("embedded nodes survive the loss of their founder") {
  Cluster cluster;
  const std::string founder = cluster.add("a").address;
  const auto open = [&](const std::string& name) {
    return *Node::open(
        {.dir = cluster.files() / name, .listen = "127.0.0.1:0", .name = name, .join = {founder}});
  };
  Node b = open("b");
  Node c = open("c");
  REQUIRE(cluster.settle().keepers.size() == 3);
  for (int number = 0; number < 100; ++number) b.put(std::to_string(number), "v").value();
  cluster["a"].process().kill();
  for (int number = 0; number < 100; ++number) {
    const auto key = std::to_string(number);
    REQUIRE(eventually([&] { return c.put(key + " again", "w").has_value(); }));
    CHECK(c.get(key).value() == "v");
  }
}

}  // namespace
}  // namespace henge::test
