// etcd forgets: its history is compacted, or it is wiped or restored.
#include <fmt/format.h>
#include "tests/support/catch.hpp"

#include "tests/support/etcd.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

std::uint64_t generation_at(const Server& server) {
  return server.status().value().generation;
}

/// Leaves `stale` stopped, with a map from before the writes that this makes.
void leave_behind(Cluster& cluster, Server& stale, const Strings& keys) {
  stale.process().kill();
  Client client = cluster.client();
  for (const std::string& key : keys) REQUIRE(client.put(key, "new"));
}

const Strings quick_failover{"--failure-timeout", "500ms"};

}  // namespace

TEST_CASE("the watch comes back after compaction and a restart, and misses no map") {
  Etcd etcd;
  Cluster cluster({.founding_flags = {"--etcd", etcd.url()}});
  cluster.grow({"a"});
  const Server& node = cluster["a"];
  const auto raised = [&] {
    cluster::ClusterMap map = etcd.map();
    map.version.epoch = next(map.version.epoch);
    return map;
  };

  node.process().pause();
  etcd.kill();
  etcd.start();
  for (int i = 0; i < 3; ++i) etcd.put(map_key, encode_map(raised()));
  const std::string put = etcd.call("kv/put", R"({"key":"eA=="})");
  const auto revision = std::stoi(put.substr(put.find("revision") + sizeof R"(revision":)"));
  etcd.call("kv/compaction", fmt::format(R"({{"revision":{},"physical":true}})", revision));
  node.process().resume();
  REQUIRE(eventually([&] { return node.status()->epoch == raw(etcd.map().version.epoch); }));
  REQUIRE(eventually([&] { return etcd.metric("etcd_debugging_mvcc_watcher_total") == "1"; }));

  // A map that comes and goes while the node is paused can reach it through the watch alone.
  const std::string lasting = etcd.get(map_key).value();
  cluster::ClusterMap fleeting = raised();
  fleeting.members.at(0).zone = "fleeting";
  node.process().pause();
  etcd.put(map_key, encode_map(fleeting));
  etcd.put(map_key, lasting);
  node.process().resume();
  CHECK(eventually([&] { return node.status()->members.at(0).zone == "fleeting"; }));
}

TEST_CASE("a wiped etcd gets the newest map, though a member with an old one comes first") {
  Etcd etcd;
  Cluster cluster({.flags = quick_failover, .founding_flags = {"--etcd", etcd.url()}});
  const Strings keys = key_per_partition(cluster.grow({"stale", "fresh"}).partitions, "k");
  leave_behind(cluster, cluster["stale"], keys);
  cluster["fresh"].process().kill();
  etcd.kill();
  std::filesystem::remove_all(etcd[0].dir);
  etcd.start();

  cluster["stale"].start({"--request-timeout", "1s"});
  REQUIRE(logs(cluster["stale"], "until fresh shows its own"));
  CHECK_THAT(cluster["stale"].connect()({"GET", keys[0]}), StartsWith("-TRYAGAIN"));

  cluster["fresh"].start();
  REQUIRE(eventually([&] { return generation_at(cluster["stale"]) == 2; }));
  CHECK(cluster.settle().members.size() == 2);
  Client client = cluster.client();
  for (const std::string& key : keys) CHECK(*client.get(key) == "new");
}

TEST_CASE("an etcd that is restored to a member's old map takes no swap from it") {
  Etcd etcd;
  Cluster cluster({.flags = quick_failover, .founding_flags = {"--etcd", etcd.url()}});
  const Strings keys = key_per_partition(cluster.grow({"stale", "fresh"}).partitions, "k");
  const auto snapshot = cluster.files() / "snapshot";
  etcd.kill();
  std::filesystem::copy(etcd[0].dir, snapshot, std::filesystem::copy_options::recursive);
  etcd.start();
  leave_behind(cluster, cluster["stale"], keys);
  etcd.kill();
  std::filesystem::remove_all(etcd[0].dir);
  std::filesystem::rename(snapshot, etcd[0].dir);
  etcd.start();
  REQUIRE(logs(cluster["fresh"], "until stale shows its own"));

  SECTION("when it returns") {
    cluster["fresh"].process().pause();
    cluster["stale"].start();
    REQUIRE(eventually([&] { return generation_at(cluster["stale"]) == 2; }));
    cluster["fresh"].process().resume();
    CHECK(cluster.settle().members.size() == 2);
  }
  SECTION("or when it is given up") {
    const std::string key = fmt::format("/henge/lost/{}/stale", cluster.status().epoch);
    REQUIRE(logs(cluster["fresh"], "create the key " + key));
    etcd.put(key, "yes");
    REQUIRE(eventually([&] { return generation_at(cluster["fresh"]) == 2; }));
    CHECK(cluster.settle().members.size() == 1);
  }
  Client client = cluster.client();
  for (const std::string& key : keys) CHECK(*client.get(key) == "new");
}

}  // namespace henge::test
