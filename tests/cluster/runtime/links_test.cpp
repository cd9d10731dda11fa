// Links that are silent, slow or cut between some nodes only, and nodes that differ in patience.
#include "tests/support/catch.hpp"

#include "tests/support/faults.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

struct ThreeNodes : ProxiedCluster {
  explicit ThreeNodes(ClusterOptions options = {}) : ProxiedCluster(std::move(options)) {
    for (const auto* name : {"a", "b", "c"}) add(name);
    cluster.settle();
  }

  std::uint32_t copies_on(const std::string& name, const std::string& witness) {
    return find_member(cluster[witness].status().value(), name)->copies;
  }
};

TEST_CASE("a link that goes silent is dialled anew") {
  ThreeNodes nodes;
  Writers writers(nodes.cluster.addresses());
  const std::size_t link = GENERATE(0, 1);
  time_recovery(writers, "silent link " + std::to_string(link),
                [&] { nodes.proxy.silence(nodes.end("a"), nodes.end("b"), link); });
  CHECK(eventually([&] {
    return contains(nodes.cluster["a"].process().err() + nodes.cluster["b"].process().err(),
                    "is silent on one of its two links");
  }));
  nodes.cluster.settle();
  writers.await_progress();
  CHECK_THAT(writers.finish(nodes.cluster["c"].address).wrong, Equals(Strings{}));
}

TEST_CASE("a node that only the keeper can reach leaves the partitions to the others") {
  ProxiedCluster nodes({.replicas = 3, .founding_flags = {"--keepers", "1", "--weight", "0"}});
  Cluster& cluster = nodes.cluster;
  for (const auto* name : {"k", "a", "b", "c"}) nodes.add(name);
  cluster.settle();
  Writers writers({cluster["a"].address, cluster["b"].address});
  time_recovery(writers, "a cut from two of three", [&] {
    for (const auto* name : {"a", "b"}) {
      nodes.proxy.cut(nodes.end("c"), nodes.end(name));
      nodes.proxy.cut(nodes.end(name), nodes.end("c"));
    }
  });
  CHECK(warns(cluster["k"],
              "c leaves its share to the others where it can, as it cannot reach a and b"));
  CHECK(warns(cluster["a"], "c cannot be reached from a, although it can from k"));
  const Status status = cluster.status();
  CHECK(find_member(status, "a")->copies == 16);
  CHECK(find_member(status, "b")->copies == 16);
  nodes.proxy.heal();
  cluster.settle();
  CHECK_THAT(writers.finish(cluster["c"].address).wrong, Equals(Strings{}));
}

TEST_CASE("after a cut in one direction one of the two steps back") {
  ThreeNodes nodes;
  Writers writers({nodes.cluster["c"].address});
  time_recovery(writers, "a cut in one direction",
                [&] { nodes.proxy.cut(nodes.end("a"), nodes.end("b")); });
  CHECK(
      warns(nodes.cluster["c"], "leaves its share to the others where it can, as it cannot reach"));
  CHECK(
      eventually([&] { return nodes.copies_on("a", "c") == 0 || nodes.copies_on("b", "c") == 0; }));
  nodes.proxy.heal();
  nodes.cluster.settle();
  CHECK_THAT(writers.finish(nodes.cluster["a"].address).wrong, Equals(Strings{}));
}

TEST_CASE("a node behind slow links steps back") {
  ThreeNodes nodes;
  Writers writers({nodes.cluster["b"].address, nodes.cluster["c"].address});
  time_recovery(writers, "slow links", [&] { nodes.proxy.delay(nodes.end("a"), 200ms); });
  CHECK(warns(nodes.cluster["c"],
              "a leaves its share to the others where it can, as its links are far slower"));
  nodes.proxy.heal();
  nodes.cluster.settle();
  CHECK_THAT(writers.finish(nodes.cluster["a"].address).wrong, Equals(Strings{}));
}

TEST_CASE("a client whose first node is cut off from its peers goes on through the next") {
  ThreeNodes nodes;
  Cluster& cluster = nodes.cluster;
  Client client = cluster.client();
  const std::string key = key_on(client, "a");
  client.put(key, "v").value();
  for (const auto* name : {"b", "c"}) {
    nodes.proxy.cut(nodes.end("a"), nodes.end(name));
    nodes.proxy.cut(nodes.end(name), nodes.end("a"));
  }
  REQUIRE(eventually([&] { return nodes.copies_on("a", "b") == 0; }));
  const Strings both{"--node", cluster["a"].address + ',' + cluster["b"].address};
  CHECK(output_of(run_henge(Strings{"get", key} + both)) == "v\n");
  output_of(run_henge(Strings{"put", key, "w"} + both));
  CHECK(cluster["c"].connect()({"GET", key}) == "w");
}

TEST_CASE("members with very different failure timeouts work together") {
  Cluster cluster;
  cluster.add("a", {"--failure-timeout", "20s"});
  const Status before = cluster.grow({"b", "c"});
  Writers writers(cluster.addresses());
  CHECK_FALSE(eventually([&] { return cluster.status().terms != before.terms; }, 6s));
  CHECK_THAT(writers.finish(cluster["a"].address).errors, Equals(Strings{}));
}

}  // namespace
}  // namespace henge::test
