// Empty nodes that are all given the same list of seeds.
#include "tests/support/catch.hpp"

#include <fmt/format.h>

#include "tests/support/cluster.hpp"
#include "tests/support/etcd.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

/// Three nodes that are not started yet, in the order of their addresses.
struct Template {
  explicit Template(const Strings& flags = {}, const std::string& host = "127.0.0.1") {
    for (const auto* name : {"x", "y", "z"}) nodes.push_back(&cluster.prepare(name));
    std::ranges::sort(nodes, {},
                      [](const Server* node) { return std::stoi(port_of(node->address)); });
    Strings seeds;
    for (const Server* node : nodes) seeds.push_back(host + ":" + port_of(node->address));
    for (Server* node : nodes) {
      std::ranges::next_permutation(seeds);
      node->flags =
          flags + Strings{"--partitions", "8", "--join", fmt::to_string(fmt::join(seeds, ","))};
    }
  }

  Status await_one_cluster() const {
    for (const Server* node : nodes) node->await();
    Status status = cluster.settle();
    CHECK(status.members.size() == 3);
    CHECK(status.members.at(0).name == nodes[0]->name);
    for (const Server* node : nodes) CHECK(node->status().value().cluster == status.cluster);
    return status;
  }

  Cluster cluster;
  std::vector<Server*> nodes;
};

TEST_CASE("three empty nodes with one list of seeds form one cluster, in any order") {
  const std::string order = GENERATE("012", "210", "102");
  Template three;
  for (const char place : order) {
    Server& node = *three.nodes.at(place - '0');
    node.launch();
    if (place != order.back()) REQUIRE(logs(node, "waits for 127.0.0.1:"));
  }
  CHECK(three.await_one_cluster().keepers.size() == 3);
}

TEST_CASE("nodes that start together find themselves in the list under another name") {
  Template three({}, "localhost");
  for (Server* node : three.nodes) node->launch();
  three.await_one_cluster();
}

TEST_CASE("three empty nodes with one list of seeds form one cluster on etcd") {
  const Etcd etcd;
  Template three({"--etcd", etcd.url()});
  for (Server* node : three.nodes) node->launch();
  CHECK(three.await_one_cluster().keepers.empty());
}

TEST_CASE("a listed node waits beyond a joiner's patience, and stops when told to") {
  Template three;
  three.nodes[0]->launch();
  three.nodes[1]->launch();
  const Process joiner({henge_program(), "serve", "--dir", three.cluster.files() / "w", "--listen",
                        "127.0.0.1:0", "--join", three.nodes[0]->address});
  CHECK(joiner.wait() == 1);
  CHECK_THAT(joiner.err(), Contains("it is in no cluster yet"));
  CHECK(three.nodes[0]->running());
  CHECK(three.nodes[1]->process().stop() == 0);
  three.nodes[1]->launch();
  three.nodes[2]->launch();
  three.await_one_cluster();
}

TEST_CASE("a node whose list names only itself founds nothing") {
  const TempDir files;
  const std::string address = free_address();
  CHECK_THAT(refusal_to_serve({"--dir", files / "a", "--listen", address, "--join", address}),
             Contains("--join names only this node"));
}

TEST_CASE("a founder that has been wiped starts no second cluster") {
  Template three;
  for (Server* node : three.nodes) node->launch();
  const Status before = three.await_one_cluster();
  for (const Server* node : three.nodes) node->process().kill();
  Server& founder = *three.nodes[0];
  remove_all(founder.dir);
  founder.launch();
  REQUIRE(logs(founder, "waits for"));

  three.nodes[1]->start();
  CHECK(founder.process().wait() == 1);
  CHECK_THAT(founder.process().err(), Contains("henge remove " + founder.name));
  three.nodes[2]->start();
  REQUIRE(eventually([&] { return three.cluster.henge({"remove", founder.name}).status == 0; }));
  founder.start();
  CHECK(three.cluster.settle().cluster == before.cluster);
}

}  // namespace
}  // namespace henge::test
