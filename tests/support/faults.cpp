#include "tests/support/faults.hpp"

#include "tests/support/catch.hpp"

#include <iostream>

#include "tests/support/keys.hpp"
#include "tests/support/recorder.hpp"

namespace henge::test {
namespace {

using Clock = std::chrono::steady_clock;

}  // namespace

void time_failover(const Server& server, std::uint32_t partitions, const std::string& fault,
                   Clock::time_point since) {
  Strings unwritten = key_per_partition(partitions, "probe:");
  Connection connection = server.connect();
  REQUIRE(eventually([&] {
    for (const std::string& key : unwritten) connection.send({"SET", key, fault});
    std::erase_if(unwritten,
                  [&](const std::string&) { return show(connection.receive()) == "OK"; });
    return unwritten.empty();
  }));
  std::cout << fault << ": every partition took a write after "
            << (Clock::now() - since) / std::chrono::milliseconds(1) << " ms\n";
}

void time_recovery(const Writers& writers, const std::string& fault,
                   const std::function<void()>& strike) {
  const auto time_of_a_round = [&] {
    const auto started = Clock::now();
    writers.await_progress(500);
    return Clock::now() - started;
  };
  time_of_a_round();
  const auto usual = time_of_a_round();
  const auto since = Clock::now();
  strike();
  REQUIRE(eventually([&] {
    return time_of_a_round() <= (Clock::now() - since < std::chrono::seconds(15) ? 2 : 10) * usual;
  }));
  std::cout << fault << ": back to half the rate after "
            << (Clock::now() - since) / std::chrono::milliseconds(1) << " ms\n";
}

void ProxiedCluster::add(const std::string& name, const Strings& flags) {
  Server& server = cluster.prepare(name, flags);
  server.flags = server.flags + Strings{"--advertise", proxy.front(server.address)};
  server.start();
}

void inject_each_fault(ProxiedCluster& proxied, Server& victim, const Server& witness) {
  Cluster& cluster = proxied.cluster;
  const std::uint32_t partitions = cluster.settle().partitions;
  const bool leads = cluster.status().keeper == victim.name;
  Recorder recorder(cluster.addresses(), partitions);
  const auto survive = [&](const std::string& fault, auto strike, auto mend) {
    // The lead moves when it fails, and is put back so that each fault strikes the same role.
    if (leads) output_of(cluster.henge({"keeper", "move", victim.name}));
    recorder.await_progress();
    const auto since = Clock::now();
    strike();
    time_failover(witness, partitions, fault, since);
    REQUIRE(eventually(
        [&] { return find_member(witness.status().value(), victim.name)->copies == 0; }));
    recorder.await_progress(20);
    mend();
    CHECK(find_member(cluster.settle(), victim.name)->primaries >= partitions / 3);
  };

  survive("kill -9", [&] { victim.process().kill(); }, [&] { victim.start(); });
  survive("pause", [&] { victim.process().pause(); }, [&] { victim.process().resume(); });
  survive(
      "cut", [&] { proxied.proxy.isolate(victim.process().pid(), victim.address); },
      [&] { proxied.proxy.heal(); });

  recorder.await_progress();
  CHECK(recorder.finish(victim.address).value_or("linearizable") == "linearizable");
  CHECK(cluster.henge({"check"}).status == 0);
}

}  // namespace henge::test
