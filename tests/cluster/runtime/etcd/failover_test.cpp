// With the map in etcd, nodes and etcd's own members die, pause and are cut off.
#include "tests/support/catch.hpp"

#include "tests/support/etcd.hpp"
#include "tests/support/faults.hpp"
#include "tests/support/recorder.hpp"
#include "tests/support/words.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {

TEST_CASE("with etcd, a killed, paused or cut off founder costs no write") {
  const Etcd etcd;
  ProxiedCluster proxied;
  const std::string url = "http://" + proxied.proxy.front(etcd.url().substr(sizeof "http:/"));
  proxied.add("founder", {"--etcd", url});
  for (const auto* name : {"b", "c"}) proxied.add(name);
  const Status status = proxied.cluster.settle();
  CHECK(status.keeper.empty());
  CHECK(proxied.cluster["c"].status()->etcd == Strings{url});
  inject_each_fault(proxied, proxied.cluster["founder"], proxied.cluster["b"]);
}

TEST_CASE("a join of hundreds of partitions costs etcd a few dozen writes") {
  const Etcd etcd;
  Cluster cluster({.partitions = 600, .replicas = 1, .founding_flags = {"--etcd", etcd.urls()}});
  cluster.grow({"a"});
  Client client = cluster.client();
  load_words(client, 5000);
  const std::uint64_t before = cluster.status().epoch;
  CHECK(cluster.grow({"b"}).epoch - before <= 48);
}

TEST_CASE("a node may fail together with any one of etcd's three members") {
  Etcd etcd({.members = 3});
  Cluster cluster({.founding_flags = {"--etcd", etcd.urls()}});
  const std::uint32_t partitions = cluster.grow({"a", "b", "c"}).partitions;
  Recorder recorder(cluster.addresses(), partitions);
  const auto kill_node = [&](const std::string& name, const std::string& fault) {
    const auto since = std::chrono::steady_clock::now();
    cluster[name].process().kill();
    time_failover(cluster["a"], partitions, fault, since);
    recorder.await_progress(20);
    cluster[name].start();
    cluster.settle();
  };

  // Nodes start with the first member.
  recorder.await_progress();
  etcd[0].process->pause();
  kill_node("b", "kill -9, with the etcd member in use paused");
  etcd[0].process->resume();

  recorder.await_progress();
  etcd[etcd.leader()].process->kill();
  kill_node("c", "kill -9, with etcd's leader too");
  CHECK(recorder.finish(cluster["c"].address).value_or("linearizable") == "linearizable");
}

TEST_CASE(
    "the map moves to etcd under traffic, and healthy partitions then serve while it is down") {
  Etcd etcd;
  Cluster cluster;
  cluster.grow({"keeper", "b", "c"});
  Writers writers(cluster.addresses());
  writers.await_progress();
  const Finished moved = cluster.henge({"keeper", "to-etcd", etcd.url()});
  INFO(moved.err);
  REQUIRE(moved.status == 0);
  REQUIRE(eventually([&] { return etcd.get(map_key)->front() != '\0'; }));
  CHECK(cluster.settle().keeper.empty());
  CHECK(raw(etcd.map().version.generation) == 1);

  etcd.kill();
  for (const Server& server : cluster.servers()) REQUIRE(logs(server, "cannot use etcd"));
  writers.await_progress(500);
  const Writers::Report report = writers.finish(cluster["b"].address);
  CAPTURE(report.errors, report.wrong);
  CHECK(report.errors.empty());
  CHECK(report.wrong.empty());

  // The failover that has to wait for etcd comes once it is back.
  cluster["keeper"].process().kill();
  etcd.start();
  time_failover(cluster["b"], 16, "kill -9 of the old keeper, from etcd's return",
                std::chrono::steady_clock::now());
}

}  // namespace henge::test
