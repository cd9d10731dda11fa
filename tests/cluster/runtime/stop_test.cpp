// A node that is told to stop hands over first, and stops in time even if it cannot.
#include "tests/support/catch.hpp"

#include <csignal>
#include <future>
#include <iostream>

#include "tests/support/cluster.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// With a long failure timeout, a failover could not pass for a handover.
void restart_each_in_turn(const Strings& names) {
  Cluster cluster({.flags = {"--failure-timeout", "8s"}});
  cluster.grow(names);
  for (Server& server : cluster.servers()) {
    Strings others = cluster.addresses();
    std::erase(others, server.address);
    Writers writers(others, server.name);
    writers.await_progress();
    REQUIRE(server.process().stop() == 0);
    const Status meanwhile = cluster.status();
    CHECK(find_member(meanwhile, server.name)->copies == 0);
    CHECK(meanwhile.keeper != server.name);
    writers.await_progress();
    server.start();
    cluster.settle();

    const Writers::Report report = writers.finish(server.address);
    CHECK_THAT(report.errors, Equals(Strings{}));
    CHECK_THAT(report.wrong, Equals(Strings{}));
    CHECK(report.longest_wait < 4s);
    std::cout << "a restart of " << server.name << ": the longest wait was "
              << report.longest_wait.count() << " ms\n";
  }
}

TEST_CASE("restarting three nodes in turn gives the others' clients no error") {
  restart_each_in_turn({"a", "b", "c"});
}

TEST_CASE("restarting two nodes in turn passes the keeper's job back and forth") {
  restart_each_in_turn({"a", "b"});
}

TEST_CASE("a node hands over to one that has only just restarted") {
  Cluster cluster({.flags = {"--failure-timeout", "8s"}});
  cluster.grow({"a", "b", "c"});
  REQUIRE(cluster["a"].process().stop() == 0);
  cluster["a"].start();
  REQUIRE(eventually(
      [&] { return find_member(cluster["b"].status().value(), "a")->state == MemberState::up; }));
  REQUIRE(cluster["b"].process().stop() == 0);
  CHECK(find_member(cluster["c"].status().value(), "b")->copies == 0);
}

TEST_CASE("a client of the whole cluster has no error when an embedded node closes") {
  Cluster cluster;
  cluster.grow({"a", "b"});
  Node c = *Node::open({.dir = cluster.files() / "c",
                        .listen = "127.0.0.1:0",
                        .name = "c",
                        .join = cluster.addresses()});
  REQUIRE(find_member(cluster.settle(), "c")->primaries > 0);

  Client client = cluster.client();
  auto closing = std::async(std::launch::async, [&] { c.close(); });
  for (int number = 0, since_closed = 0; since_closed < 100; ++number) {
    const auto put = client.put(std::to_string(number), "v");
    REQUIRE((put ? "" : put.error().message).empty());
    if (closing.wait_for(0s) == std::future_status::ready) ++since_closed;
  }
  CHECK(find_member(cluster.status(), "c")->copies == 0);
}

TEST_CASE("a stop ends within 5 seconds when nobody can take over") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  cluster.client().put("k", "v").value();
  Writers writers({cluster["a"].address});
  writers.await_progress();
  auto started = Clock::now();

  SECTION("as the others are paused") {
    for (const auto* name : {"b", "c"}) cluster[name].process().pause();
    started = Clock::now();
    CHECK(cluster["a"].process().stop() == 0);
    CHECK(Clock::now() - started < 5s);
    for (const auto* name : {"b", "c"}) cluster[name].process().resume();
  }
  SECTION("as all stop at once") {
    for (const Server& server : cluster.servers()) server.process().signal(SIGTERM);
    for (const Server& server : cluster.servers()) CHECK(server.process().wait() == 0);
    CHECK(Clock::now() - started < 5s);
  }
  for (Server& server : cluster.servers()) {
    if (!server.running()) server.start();
  }
  cluster.settle();
  CHECK_THAT(writers.finish(cluster["b"].address).wrong, Equals(Strings{}));
  CHECK(cluster.client().get("k").value() == "v");
}

}  // namespace
}  // namespace henge::test
