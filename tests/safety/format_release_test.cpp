// What the released build makes of this one's directories and backups. As for upgrade_test.cpp,
// `tools/dev upgrade` names it in HENGE_RELEASED.
#include "tests/support/catch.hpp"

#include <cstdlib>

#include "tests/support/cluster.hpp"
#include "tests/support/every_type.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

struct BesideRelease {
  BesideRelease() { REQUIRE_FALSE(released.empty()); }

  Server& add_released(Cluster& to, const std::string& name) const {
    Server& server = to.prepare(name);
    server.program = released;
    server.start();
    return server;
  }

  const char* const named = std::getenv("HENGE_RELEASED");
  const std::string released = named != nullptr ? named : "";
  Cluster cluster{{.partitions = 4}};
  const fs::path backup = cluster.files() / "backup";
};

TEST_CASE_METHOD(BesideRelease, "the release refuses a directory and a backup with new records",
                 "[.upgrade]") {
  Server& node = cluster.add("a");
  Connection connection = node.connect();
  write_every_type(connection, 300);
  const auto expected = describe_keys(connection);
  output_of(cluster.henge({"backup", backup}));
  CHECK_THAT(run({released, "restore", backup, "--node", node.address}).err,
             Contains("has format 2"));
  CHECK_THAT(run({released, "backup", cluster.files() / "old", "--node", node.address}).err,
             Contains("use a newer `henge backup`"));

  node.process().kill();
  SECTION("by its FORMAT") {}
  SECTION("by its map, if the node died before it had rewritten FORMAT") {
    std::ofstream(node.dir / "FORMAT") << "henge 1\n";
  }
  node.program = released;
  node.launch();
  CHECK(node.process().wait() == 1);
  CHECK_THAT(node.process().err(), Contains("format 2"));
  node.program = henge_program();
  node.start();
  Connection again = node.connect();
  CHECK_THAT(differences(describe_keys(again), expected), Equals(""));
}

TEST_CASE_METHOD(BesideRelease, "a cluster of level 1 stores nothing that the release cannot read",
                 "[.upgrade]") {
  add_released(cluster, "a");
  Server& upgraded = cluster.add("b");
  REQUIRE(cluster.settle().level == 1);
  Client client = cluster.client();
  const Contents expected = load_words(client, 500);
  for (const auto* line :
       {R"({"key":"new","set":["a"]})", R"({"key":"A","database":1,"value":"v"})"}) {
    const Finished refused =
        run_henge({"import", "-", "--node", upgraded.address}, {.input = line});
    CHECK_THAT(refused.err, Contains("version 0.2"));
  }
  CHECK_THAT(cluster.henge({"restore", fs::path(HENGE_FIXTURES) / "format-2/backup"}).err,
             Contains("version 0.2"));
  CHECK(cluster.henge({"export", "-"}).out ==
        output_of(run({released, "export", "-", "--node", upgraded.address})));
  output_of(cluster.henge({"backup", backup}));

  REQUIRE(upgraded.process().stop() == 0);
  CHECK(read_file(upgraded.dir / "FORMAT") == "henge 1\n");
  upgraded.program = released;
  upgraded.start();
  cluster.settle();
  CHECK((contents_of(client) == expected));

  for (const std::string& program : {released, henge_program()}) {
    REQUIRE(upgraded.connect()({"FLUSHALL"}) == "OK");
    output_of(run({program, "restore", backup, "--node", upgraded.address}));
    CHECK((contents_of(client) == expected));
  }
}

}  // namespace
}  // namespace henge::test
