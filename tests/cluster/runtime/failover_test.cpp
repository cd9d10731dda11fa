// Real processes that are killed, paused and cut off while clients record what they see.
#include "tests/support/catch.hpp"

#include "tests/support/faults.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/noise.hpp"

namespace henge::test {

namespace {

void strike_in_default_cluster(const std::string& victim, const std::string& witness) {
  ProxiedCluster proxied;
  for (const auto* name : {"a", "b", "c"}) proxied.add(name);
  REQUIRE(proxied.cluster.settle().keepers == Strings{"a", "b", "c"});
  inject_each_fault(proxied, proxied.cluster[victim], proxied.cluster[witness]);
}

}  // namespace

TEST_CASE("a founder and lead keeper that is killed, paused or cut off costs no write") {
  strike_in_default_cluster("a", "b");
}

TEST_CASE("a second keeper that is killed, paused or cut off costs no write") {
  strike_in_default_cluster("b", "c");
}

TEST_CASE("a third keeper that is killed, paused or cut off costs no write") {
  strike_in_default_cluster("c", "a");
}

TEST_CASE("a primary that is cut off shows nothing stale and acknowledges nothing") {
  ProxiedCluster proxied;
  for (const auto* name : {"a", "b"}) proxied.add(name);
  const Status status = proxied.cluster.settle();
  const auto led_by_b = std::ranges::find(status.table, Strings{"b", "a"}) - status.table.begin();
  const std::string key = key_per_partition(status.partitions, "k").at(led_by_b);
  Connection inside = proxied.cluster["b"].connect();
  Connection outside = proxied.cluster["a"].connect();
  REQUIRE(inside({"SET", key, "old"}) == "OK");

  proxied.proxy.isolate(proxied.cluster["b"].process().pid(), proxied.cluster["b"].address);
  REQUIRE(eventually([&] { return outside({"SET", key, "new"}) == "OK"; }));
  CHECK_THAT(inside({"GET", key}), StartsWith("-TRYAGAIN"));
  CHECK_THAT(inside({"SET", key, "lost"}), StartsWith("-TRYAGAIN"));

  proxied.proxy.heal();
  proxied.cluster.settle();
  CHECK(inside({"GET", key}) == "new");
}

TEST_CASE("a value of the largest size crosses a slow link without a failover") {
  // A sanitizer makes copying the value several times slower. The timeout and the link slow with
  // it.
  const std::size_t timeout_seconds = sanitized ? 6 : 2;
  ProxiedCluster proxied({.partitions = 2,
                          .replicas = 1,
                          .flags = {"--failure-timeout", std::to_string(timeout_seconds) + "s"}});
  proxied.add("a");
  const std::string value = noise(std::size_t{64} << 20);
  const Strings keys = key_per_partition(2, "big");
  for (const std::string& key : keys)
    REQUIRE(proxied.cluster["a"].connect()({"SET", key, value}) == "OK");
  const auto terms_before = proxied.cluster.settle().terms;

  // Twice the failure timeout for each value, first in a move and then in the log.
  proxied.proxy.limit_rate(value.size() / (2 * timeout_seconds));
  proxied.add("b");
  REQUIRE(proxied.cluster.henge({"set-replicas", "2"}).status == 0);
  const Status moved = proxied.cluster.settle();
  CHECK(moved.terms[0] + moved.terms[1] == terms_before[0] + terms_before[1] + 1);

  const std::string& key = keys.at(moved.table[0][0] == "a" ? 0 : 1);
  Connection connection = proxied.cluster["a"].connect();
  CHECK_THAT(connection({"SET", key, value}), Equals("OK") || StartsWith("-UNCERTAIN"));
  REQUIRE(eventually([&] { return connection({"STRLEN", key}) == std::to_string(value.size()); }));
  CHECK(proxied.cluster.settle().epoch == moved.epoch);
}

TEST_CASE("a busy, healthy cluster has no failovers") {
  Cluster cluster;
  const Status before = cluster.grow({"a", "b", "c"});
  const std::string port = port_of(cluster["a"].address);
  const Finished load = run({"redis-benchmark", "-p", port, "-t", "set,get", "-n", "400000", "-P",
                             "64", "-r", "1000000", "-d", "100", "-q"});
  CHECK(load.status == 0);
  CHECK(cluster.settle().epoch == before.epoch);
}

TEST_CASE("a flush whose link breaks is not sent again, and no earlier read sees it") {
  ProxiedCluster proxied({.partitions = 1, .replicas = 1});
  proxied.add("gateway", {"--weight", "0"});
  proxied.add("primary");
  proxied.cluster.settle();
  Connection connection = proxied.cluster["gateway"].connect();
  REQUIRE(connection({"SET", "k", std::string(std::size_t{1} << 20, 'v')}) == "OK");

  // The link breaks at the large reply, when the primary has both requests.
  proxied.proxy.garble_once();
  connection.send_bytes("GET k\r\nFLUSHALL\r\n");
  CHECK_THAT(show(connection.receive()), StartsWith("-TRYAGAIN"));
  CHECK_THAT(show(connection.receive()), StartsWith("-UNCERTAIN"));
}

}  // namespace henge::test
