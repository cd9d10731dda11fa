// henge::testing::Cluster. tools/examples/rebalance_test.cpp has a join and a crash.
#include "tests/support/catch.hpp"

#include <algorithm>
#include <sstream>

#include "henge/testing.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

bool is_down(const Status& status, std::string_view name) {
  return std::ranges::any_of(status.members, [&](const MemberStatus& member) {
    return member.name == name && member.state == MemberState::down;
  });
}

TEST_CASE("a report names the copies that a join and a drain have moved") {
  std::filesystem::path dir;
  {
    auto cluster = *testing::Cluster::start({.nodes = 2, .partitions = 6, .replicas = 1});
    const auto words = load_words(cluster.client(), 200);
    CHECK(*cluster.add_node([&](NodeOptions& options) { dir = options.dir; }) == "n3");
    const auto joined = *cluster.wait_until_settled();
    std::ostringstream text;
    text << joined;
    CHECK(text.str() == "moved 2 of 6 copies (the minimum is 2); n1 has 2, n2 has 2, n3 has 2");
    for (const auto& [partition, node] : joined.new_copies) {
      CHECK(joined.status.table.at(partition) == Strings{node});
      CHECK(node == "n3");
    }

    // The client is idle while all the nodes that it began with go.
    cluster.drain("n1").value();
    cluster.leave("n2").value();
    CHECK(cluster.wait_until_settled()->moved == 4);
    CHECK(cluster.names() == Strings{"n3"});
    CHECK(contents_of(cluster.client()) == words);
    CHECK(cluster.node("n1").get("k").error().code == Errc::closed);
    CHECK(cluster.restart("n1").error().code == Errc::refused);
    CHECK(std::filesystem::exists(dir));
  }
  CHECK_FALSE(std::filesystem::exists(dir.parent_path()));
}

TEST_CASE("an isolated node serves nothing stale, and catches up when it is healed") {
  auto cluster = *testing::Cluster::start({.partitions = 6, .configure = [](NodeOptions& options) {
                                             options.request_timeout = 300ms;
                                           }});
  const std::string key = key_on(cluster.client(), "n2");
  cluster.client().put(key, "old").value();
  cluster.isolate("n2").value();
  cluster.wait_until([](const Status& status) { return is_down(status, "n2"); }).value();
  REQUIRE(eventually([&] { return cluster.node("n1").put(key, "new").has_value(); }));
  CHECK(cluster.node("n2").get(key).error().code == Errc::try_again);
  CHECK(*cluster.client().get(key) == "new");
  CHECK_THAT(cluster.node("n1").wait_until_settled(0s).error().message, Contains("n2 is down"));

  cluster.heal("n2").value();
  CHECK(cluster.node("n2").wait_until_settled(patience)->settled);
  CHECK(cluster.wait_until_settled()->moved == 0);
  CHECK(*cluster.node("n2").get(key) == "new");
}

TEST_CASE("a cluster whose nodes all stop or crash comes back with its data") {
  auto cluster = *testing::Cluster::start({.nodes = 2, .partitions = 4});
  const auto words = load_words(cluster.client(), 200);
  Node& old = cluster.node("n1");
  cluster.stop("n2").value();
  cluster.crash("n1").value();
  CHECK(cluster.names().empty());
  CHECK(cluster.stop("n1").error().code == Errc::refused);
  CHECK(cluster.add_node().error().code == Errc::refused);
  CHECK(cluster.wait_until_settled().error().code == Errc::refused);

  cluster.restart("n1").value();
  cluster.restart("n2").value();
  cluster.wait_until_settled().value();
  CHECK(old.get("k").error().code == Errc::closed);
  CHECK(contents_of(cluster.client()) == words);
}

TEST_CASE("a cluster for tests refuses what makes no sense") {
  CHECK(testing::Cluster::start({.nodes = 0}).error().code == Errc::invalid_argument);
  CHECK_FALSE(testing::Cluster::start({.partitions = 0}));
  auto cluster = *testing::Cluster::start({.nodes = 1, .partitions = 1});
  CHECK(cluster.crash("n7").error().code == Errc::invalid_argument);
  CHECK_THROWS_AS(cluster.node("n7"), std::out_of_range);
  CHECK_FALSE(cluster.add_node([](NodeOptions& options) { options.name = "n1"; }));
  CHECK(cluster.leave("n1").error().code == Errc::refused);
}

TEST_CASE("a scan whose pattern fixes a hash tag needs only that tag's partition") {
  const auto hash = GENERATE(as<std::string>(), "xxh64", "redis");
  auto cluster = *testing::Cluster::start(
      {.nodes = 2, .partitions = 6, .replicas = 1, .configure = [&](NodeOptions& options) {
         options.hash = hash;
         options.request_timeout = 1s;
       }});
  Node& node = cluster.node("n1");
  CHECK(node.status()->hash == hash);
  const auto keys_matching = [&](const std::string& pattern) {
    Strings keys;
    for (const auto& entry : node.scan({.match = pattern})) keys.push_back(entry->key);
    std::ranges::sort(keys);
    return keys;
  };
  const std::string tag = "{" + key_on(node, "n1") + "}";
  const std::string other = "{" + key_on(node, "n2") + "}";
  for (const auto& key : {tag + "1", tag + "2", "*" + tag, other + tag + "1"}) {
    cluster.client().put(key, "v").value();
  }
  CHECK(keys_matching("*" + tag + "1").size() == 2);

  cluster.crash("n2").value();
  CHECK(keys_matching(tag + "*") == Strings{tag + "1", tag + "2"});
  CHECK(keys_matching("\\*" + tag + "*") == Strings{"*" + tag});
}

}  // namespace
}  // namespace henge::test
