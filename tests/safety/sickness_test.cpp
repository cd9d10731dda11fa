// A node that is half alive: its disk is slow, its clock is wrong, or a name hangs.
#include "tests/support/catch.hpp"

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/faults.hpp"
#include "tests/support/web.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

constexpr std::int64_t day = 86'400;
const Strings default_timeout{"--failure-timeout", "2s"};

bool steps_back(FaultyCluster& cluster, const std::string& name, const Server& witness) {
  return eventually([&] { return find_member(witness.status().value(), name)->copies == 0; }) &&
         cluster[name].running();
}

TEST_CASE("a node with a slow disk steps back, stays back, and returns when it is well") {
  FaultyCluster cluster({.flags = default_timeout});
  REQUIRE(cluster.grow({"a", "b", "c"}).keeper == "a");
  Writers writers({cluster["b"].address, cluster["c"].address});
  time_recovery(writers, "a slow disk", [&] { cluster.disk("a").delay_ms = 200; });
  REQUIRE(steps_back(cluster, "a", cluster["b"]));
  CHECK(warns(cluster["c"],
              "a leaves its share to the others where it can, as its disk is far slower"));
  CHECK(logs(cluster["b"], "its disk is far slower"));
  CHECK_FALSE(
      eventually([&] { return find_member(cluster["b"].status().value(), "a")->copies > 0; }, 6s));

  cluster.disk("a").delay_ms = 0;
  CHECK(find_member(cluster.settle(), "a")->primaries >= 5);
  CHECK_THAT(writers.finish(cluster["a"].address).wrong, Equals(Strings{}));
}

TEST_CASE("when all disks are equally slow, no node steps back") {
  FaultyCluster cluster({.flags = patient});
  const Status before = cluster.grow({"a", "b", "c"});
  Writers writers({cluster["b"].address});
  for (const auto* name : {"a", "b", "c"}) cluster.disk(name).delay_ms = 80;
  CHECK_FALSE(eventually([&] { return !cluster.status().warnings.empty(); }, 6s));
  CHECK(cluster.status().terms == before.terms);
  for (const auto* name : {"a", "b", "c"}) cluster.disk(name).delay_ms = 0;
  CHECK_THAT(writers.finish(cluster["a"].address).errors, Equals(Strings{}));
}

TEST_CASE("a node that takes seconds over one large write is not replaced") {
  FaultyCluster cluster({.partitions = 1, .flags = {"--request-timeout", "90s"}});
  const Status before = cluster.grow({"a", "b", "c"});
  // The log is written a megabyte at a time, so this turn lasts for two failure timeouts.
  for (const auto* name : {"a", "b", "c"}) cluster.disk(name).delay_ms = 100;
  CHECK(cluster["a"].connect()({"SET", "k", std::string(20 * mib, 'v')}) == "OK");
  for (const auto* name : {"a", "b", "c"}) cluster.disk(name).delay_ms = 0;
  CHECK(cluster.settle().epoch == before.epoch);
}

TEST_CASE("a lead keeper whose syncs hang is got round, and named") {
  const std::string sync = GENERATE("always", "everysec");
  FaultyCluster cluster({.flags = default_timeout + Strings{"--sync", sync}});
  cluster.grow({"a", "b", "c"});
  Writers writers({cluster["b"].address, cluster["c"].address});
  time_recovery(writers, "syncs that hang, with " + sync,
                [&] { cluster.disk("a").fault = Fault::syncs_hang; });
  CHECK(warns(cluster["b"], "its disk is far slower"));
  REQUIRE(steps_back(cluster, "a", cluster["b"]));
  cluster.disk("a").fault = Fault::none;
  cluster.settle();
  CHECK_THAT(writers.finish(cluster["a"].address).wrong, Equals(Strings{}));
}

TEST_CASE("a clock that is a day ahead deletes no key, across a restart too") {
  FaultyCluster cluster({.flags = default_timeout});
  cluster.grow({"a", "b", "c"});
  Connection client = cluster["a"].connect();
  for (int i = 0; i < 100; ++i)
    REQUIRE(client({"SET", std::to_string(i), "v", "EX", "43200"}) == "OK");
  const auto check_keys = [](const Server& through) {
    Connection reader = through.connect();
    for (int i = 0; i < 100; ++i) {
      std::string left;
      REQUIRE(eventually(
          [&] { return !(left = reader({"TTL", std::to_string(i)})).starts_with("-TRY"); }));
      REQUIRE(std::stoi(left) == Approx(43'100).margin(101));
    }
  };

  cluster.disk("b").clock_error = day;
  check_keys(cluster["b"]);
  cluster["b"].process().kill();
  cluster["b"].start();
  check_keys(cluster["b"]);
  CHECK(warns(cluster["a"], "b has a clock that is 24 hours ahead of that of the others"));
  CHECK(warns(cluster["a"], "b leaves its share"));
  REQUIRE(steps_back(cluster, "b", cluster["a"]));
  check_keys(cluster["b"]);

  cluster.disk("b").clock_error = 0;
  CHECK(cluster.settle().warnings.empty());
  check_keys(cluster["b"]);
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE("of two nodes, one that starts a day behind shortens no key's life") {
  FaultyCluster cluster;
  cluster.grow({"a"});
  Server& b = cluster.prepare("b");
  cluster.disk("b").clock_error = -day;
  b.start();
  REQUIRE(warns(cluster["a"], "nothing shows which is right"));
  Connection client = cluster["a"].connect();
  for (int i = 0; i < 40; ++i)
    REQUIRE(client({"SET", std::to_string(i), "v", "EX", "3600"}) == "OK");
  cluster.disk("b").clock_error = 0;
  REQUIRE(eventually([&] { return cluster.settle().warnings.empty(); }));
  for (int i = 0; i < 40; ++i)
    CHECK(std::stoi(client({"TTL", std::to_string(i)})) == Approx(3500).margin(110));
}

TEST_CASE("a lone node warns that its clock has jumped") {
  FaultyCluster cluster({.partitions = 1});
  cluster.grow({"a"});
  cluster.disk("a").clock_error = day;
  CHECK(warns(cluster["a"], "saw its clock jump ahead by 24 hours"));
  CHECK(logs(cluster["a"], "saw its clock jump"));
}

TEST_CASE("a name whose look-up hangs holds up no other, in a node or in a client") {
  FaultyCluster cluster;
  Strings names;
  for (const std::string name : {"a", "b", "c"}) {
    Server& server = cluster.prepare(name);
    names.push_back(name + test_domain + ':' + port_of(server.address));
    server.flags = server.flags + Strings{"--advertise", names.back()};
    server.start();
  }
  cluster.settle();
  cluster.client().put("k", "v").value();
  cluster["a"].process().kill();
  cluster.controls().hanging_name = 'a';
  CHECK(warns(cluster["c"], "cannot look up a.henge.test: no answer in time"));
  CHECK(logs(cluster["c"], "cannot look up a.henge.test"));

  cluster["b"].process().kill();
  cluster["b"].start();
  time_failover(cluster["b"], 16, "a name that hangs", std::chrono::steady_clock::now());
  CHECK(run_henge({"get", "k", "--node", names[0] + ',' + names[1]},
                  {.environment = cluster["b"].environment})
            .out == "v\n");

  cluster.controls().hanging_name = 0;
  cluster["a"].start();
  cluster.settle();
  CHECK(eventually([&] { return cluster.status().warnings.empty(); }));
}

TEST_CASE("the metrics go on while the storage has failed, and say so") {
  FaultyCluster cluster({.partitions = 1, .flags = any_http_port});
  const Server& a = cluster.add("a");
  const auto failed = [&] {
    return metric(http_get(a, "/metrics").body, "henge_storage_failed") == 1;
  };
  CHECK_FALSE(failed());
  cluster.disk("a").fault = Fault::writes_fail;
  a.connect().send({"SET", "k", "v"});
  REQUIRE(eventually(failed));
  CHECK_THAT(http_get(a, "/metrics").body,
             Contains("the storage has failed") && Contains("Input/output error"));
  CHECK(http_get(a, "/healthz").status == 503);
  cluster.disk("a").fault = Fault::none;
  CHECK(eventually([&] { return !failed(); }));
}

}  // namespace
}  // namespace henge::test
