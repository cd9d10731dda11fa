// This build beside the released one. `tools/dev upgrade` builds that, names it in HENGE_RELEASED,
// and runs these.
#include "tests/support/catch.hpp"

#include <cstdlib>
#include <map>

#include "tests/support/cluster.hpp"
#include "tests/support/etcd.hpp"
#include "tests/support/recorder.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

constexpr int loaded_keys = 20'000;

std::string released_program() {
  const char* path = std::getenv("HENGE_RELEASED");
  REQUIRE(path != nullptr);
  return path;
}

Finished released(const Strings& arguments, const Server& node) {
  return run(Strings{released_program()} + arguments + Strings{"--node", node.address});
}

void add_released(Cluster& cluster, const Strings& names) {
  for (const std::string& name : names) {
    Server& server = cluster.prepare(name);
    server.program = released_program();
    server.start();
  }
  cluster.settle();
}

void load(const Server& through) {
  Connection connection = through.connect();
  for (int number = 0; number < loaded_keys; number += 100) {
    Strings command{"MSET"};
    for (int key = number; key < number + 100; ++key) {
      command = command + Strings{"loaded:" + std::to_string(key), std::string(300, 'v')};
    }
    REQUIRE(connection(command) == "OK");
  }
}

std::map<fs::path, std::string> files_in(const fs::path& dir) {
  std::map<fs::path, std::string> all;
  for (const auto& entry : fs::recursive_directory_iterator(dir)) {
    all[entry] = entry.is_directory() ? "" : read_file(entry);
  }
  return all;
}

Status restart_with(Cluster& cluster, char name, const std::string& program) {
  Server& server = cluster[std::string(1, name)];
  REQUIRE(server.process().stop() == 0);
  server.program = program;
  server.start();
  return cluster.settle();
}

void upgrade_under_traffic(Cluster& cluster, const std::string& order) {
  add_released(cluster, {"a", "b", "c"});
  load(cluster["b"]);
  Writers writers(cluster.addresses());
  Recorder recorder(cluster.addresses(), 16);
  const auto step = [&](char name, const std::string& program) {
    writers.await_progress();
    recorder.await_progress();
    return restart_with(cluster, name, program).level;
  };

  for (const std::string& program : {henge_program(), released_program(), henge_program()}) {
    CHECK(step(order[0], program) == 1);
    CHECK(step(order[1], program) == 1);
  }
  const Server& upgraded = cluster[order.substr(0, 1)];
  const Status mixed = upgraded.status().value();
  CHECK(find_member(mixed, order.substr(2))->version == "0.1.0");
  CHECK(find_member(mixed, order.substr(1, 1))->version ==
        find_member(mixed, upgraded.name)->version);
  CHECK_THAT(mixed.warnings.at(0).text, EndsWith("upgrade " + order.substr(2)));
  if (mixed.etcd.empty()) {
    CHECK_THAT(upgraded.connect()({"HENGE", "SET-KEEPERS", "5"}),
               EndsWith("upgrade and start " + order.substr(2)));
  }

  CHECK(step(order[2], henge_program()) == 2);
  CHECK(cluster.status().keepers.size() == (mixed.etcd.empty() ? 3 : 0));
  cluster["a"].process().kill();
  REQUIRE(eventually([&] { return find_member(cluster.status(), "a")->copies == 0; }));
  cluster["a"].start();
  cluster.settle();
  CHECK_THAT(writers.finish(cluster["a"].address).wrong, Equals(Strings{}));
  CHECK(recorder.finish(cluster["b"].address).value_or("linearizable") == "linearizable");
  CHECK(cluster["c"].connect().call({"KEYS", "loaded:*"}).elements.size() == loaded_keys);
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE("a client works with released members, and says which calls need an upgrade",
          "[.upgrade]") {
  Cluster cluster;
  add_released(cluster, {"a"});
  if (GENERATE(false, true)) cluster.grow({"b"});
  auto client = *Client::connect({cluster.addresses().back()});
  client.write_atomically(Batch().put("{t}a", "1").put("{t}b", "2")).value();
  CHECK(client.multi_get({"{t}a", "{t}b"})->back() == "2");
  CHECK((*client.scan({.match = "{t}a*"}).begin())->value == "1");

  const auto needs_upgrade = [](const auto& result) {
    return !result && result.error().code == Errc::refused &&
           contains(result.error().message, "needs all members to run version 0.2 or later");
  };
  Batch batch;
  for (int i = 0; i < 50; ++i) batch.put(std::to_string(i), "v");
  CHECK(needs_upgrade(client.write_atomically(batch)));
  CHECK(needs_upgrade(client.transact([](Transaction& transaction) {
    transaction.put("k", "v");
    return Result<void>();
  })));
  CHECK(needs_upgrade(client.hash_put("h", "f", "v")));
  CHECK(needs_upgrade(client.subscribe({.channels = {"c"}}, [](const ChannelMessage&) {})));
  CHECK(*client.count() == 2);
  CHECK(client.lock("job", std::chrono::hours(1), patience));
  CHECK(client.clear());
  CHECK(client.wait_until_settled(patience));
}

TEST_CASE("a released cluster is upgraded in any order, and can go back until the last node",
          "[.upgrade]") {
  const std::string order = GENERATE("abc", "acb", "bac", "bca", "cab", "cba");
  CAPTURE(order);
  Cluster cluster;
  upgrade_under_traffic(cluster, order);
}

TEST_CASE("a released cluster on etcd is upgraded in the same way", "[.upgrade]") {
  const Etcd etcd;
  Cluster cluster({.founding_flags = {"--etcd", etcd.url()}});
  upgrade_under_traffic(cluster, "bac");
}

TEST_CASE("nodes of either build join and leave a cluster that has both", "[.upgrade]") {
  Cluster cluster;
  add_released(cluster, {"a", "b"});
  load(cluster["a"]);
  cluster.grow({"c"});
  output_of(cluster.henge({"keeper", "move", "c"}));
  add_released(cluster, {"d"});
  for (const auto* name : {"a", "b"}) cluster.leave(name);
  CHECK(cluster.settle().level == 1);
  cluster.leave("d");
  CHECK(cluster.settle().level == 2);
  CHECK(cluster["c"].connect()({"DBSIZE"}) == std::to_string(loaded_keys));
}

TEST_CASE("the released program drives a new cluster, and is refused as a node of it",
          "[.upgrade]") {
  Cluster cluster;
  cluster.grow({"a", "b", "c", "d"});
  const Server& a = cluster["a"];
  output_of(released({"put", "k", "v"}, a));
  CHECK(output_of(released({"get", "k"}, a)) == "v\n");
  CHECK_THAT(output_of(released({"status"}, a)), Contains("is settled"));
  for (const Strings& command : {Strings{"set-weight", "b", "2"}, Strings{"keeper", "move", "c"},
                                 Strings{"leave", "d"}, Strings{"status", "--wait", "60"},
                                 Strings{"check"}, Strings{"backup", cluster.files() / "backup"}}) {
    output_of(released(command, a));
  }
  CHECK(cluster.settle().keeper == "c");

  Server& joiner = cluster.prepare("old");
  joiner.program = released_program();
  joiner.launch();
  CHECK(joiner.process().wait() == 1);
  CHECK_THAT(joiner.process().err(), Contains("format 2"));
  CHECK(cluster.settle().members.size() == 3);

  Server& b = cluster["b"];
  REQUIRE(b.process().stop() == 0);
  const auto before = files_in(b.dir);
  b.program = released_program();
  b.launch();
  CHECK(b.process().wait() == 1);
  CHECK_THAT(b.process().err(), Contains("has format 2"));
  CHECK((files_in(b.dir) == before));
}

TEST_CASE("a released data directory and backup open whole", "[.upgrade]") {
  Cluster cluster;
  add_released(cluster, {"a"});
  Server& node = cluster["a"];
  load(node);
  REQUIRE(node.connect()({"SET", "expiring", "v", "PXAT", "99999999999999"}) == "OK");
  const std::string exported = output_of(released({"export", "-"}, node));
  REQUIRE(std::ranges::count(exported, '\n') == loaded_keys + 1);
  const auto backup = cluster.files() / "backup";
  output_of(released({"backup", backup}, node));

  node.process().kill();
  node.program = henge_program();
  node.start();
  CHECK(cluster.settle().level == 2);
  CHECK((output_of(cluster.henge({"export", "-"})) == exported));

  Cluster other;
  other.grow({"x"});
  output_of(other.henge({"restore", backup}));
  CHECK((output_of(other.henge({"export", "-"})) == exported));
}

}  // namespace
}  // namespace henge::test
