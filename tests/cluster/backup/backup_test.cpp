// Backups through the library, and what only a test inside the process can bring about.
#include "cluster/backup/backup.hpp"

#include "tests/support/catch.hpp"

#include "cluster/api/client/remote.hpp"
#include "cluster/backup/manifest.hpp"
#include "engine/rocks/table_file.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/every_type.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

Result<void> go_on(const backup::Progress& /*progress*/) {
  return {};
}

/// Carries out every write, and calls the outcome of each second one unknown.
class DoubtfulChannel final : public api::Channel {
 public:
  explicit DoubtfulChannel(api::Channel& inner) : Channel(patience), inner_(inner) {}

  Result<std::unique_ptr<api::Feed>> open_feed(std::string_view requests) override {
    return inner_.open_feed(requests);
  }

  int writes = 0;

 private:
  Result<void> exchange(const api::Pipeline& pipeline, std::span<net::Reply> replies) override {
    auto real = inner_.run(pipeline);
    if (!real) return real.error();
    if (pipeline.intent == api::Intent::write_key && writes++ % 2 == 0) {
      return Error{Errc::uncertain, "the reply was lost"};
    }
    std::ranges::move(*real, replies.begin());
    return {};
  }

  api::Channel& inner_;
};

struct EmbeddedNode {
  const TempDir files;
  Node node =
      Node::open({.dir = files / "data", .listen = free_address(), .partitions = 3}).value();
  Connection connection{node.address()};
  const std::shared_ptr<api::Channel> channel =
      api::connect_channel({node.address()}, {.timeout = patience}).value();
  const fs::path dir = files / "backup";
};

TEST_CASE_METHOD(EmbeddedNode, "a node backs up and restores every type and database") {
  const std::size_t keys = write_every_type(connection);
  const auto expected = describe_keys(connection);
  REQUIRE(expected.size() == keys);
  // As at the root of a file system.
  fs::create_directories(dir / "lost+found");
  CHECK(node.backup(dir).value().keys == keys);
  CHECK(backup::read_manifest(dir)->format == 2);
  CHECK(node.backup(dir).error().code == Errc::refused);

  REQUIRE(connection({"FLUSHDB"}) == "OK");
  CHECK_THAT(node.restore(dir).error().message,
             Contains("already has keys") && Contains("in database"));
  REQUIRE(connection({"FLUSHALL"}) == "OK");
  SECTION("at once") {
    CHECK(node.restore(dir).value().keys == keys);
    // Its next caller is in database 0 again.
    CHECK(node.get("string").value() == "v");
  }
  SECTION("when every write has to be sent twice") {
    DoubtfulChannel doubtful(*channel);
    CHECK(backup::restore(doubtful, dir, go_on).value().keys == keys);
    CHECK(doubtful.writes > 30);
  }
  CHECK_THAT(differences(describe_keys(connection), expected), Equals(""));
}

TEST_CASE_METHOD(EmbeddedNode, "a backup of strings in database 0 has the first format") {
  REQUIRE(connection({"MSET", "a", "1", "b", "2", "c", "3"}) == "OK");
  REQUIRE(node.backup(dir));
  CHECK(backup::read_manifest(dir)->format == 1);
  REQUIRE(connection({"MOVE", "a", "1"}) == "1");
  REQUIRE(node.backup(files / "second"));
  CHECK(backup::read_manifest(files / "second")->format == 2);
}

TEST_CASE_METHOD(EmbeddedNode, "a backup that lacks part of a collection is refused whole") {
  write_every_type(connection, 300);
  REQUIRE(node.backup(dir));
  REQUIRE(connection({"FLUSHALL"}) == "OK");

  backup::Manifest manifest = backup::read_manifest(dir).value();
  const auto part =
      std::ranges::max_element(manifest.partitions, {}, &backup::Manifest::Part::nodes);
  const fs::path path = backup::table_path(dir, part - manifest.partitions.begin());
  fs::rename(path, files / "whole.sst");
  engine::TableWriter table(path);
  std::uint64_t nodes = 0;
  REQUIRE(engine::read_table_file(files / "whole.sst", [&](auto key, const auto& record) {
    const bool dropped = record.type == engine::RecordType::node && ++nodes % 2 == 0;
    if (dropped) --part->nodes;
    return dropped ? Result<void>{} : table.add(key, record);
  }));
  REQUIRE(table.finish());
  part->file = backup::sum_file(path).value();
  fs::remove(dir / "MANIFEST");
  REQUIRE(backup::write_manifest(dir, manifest));

  CHECK_THAT(node.restore(dir).error().message, Contains("is not whole"));
  CHECK(describe_keys(connection).empty());
}

/// Backs up a key in each partition, and calls `meanwhile` once, when the first has been copied.
/// Gives their values in the backup.
Strings backed_up_around(Cluster& cluster, const std::function<void()>& meanwhile) {
  const Strings keys = key_per_partition(cluster.status().partitions, "k");
  Client client = cluster.client();
  for (const std::string& key : keys) REQUIRE(client.put(key, "before"));
  const auto channel = api::connect_channel(cluster.addresses(), {.timeout = patience}).value();
  bool called = false;
  const auto observe = [&](const backup::Progress& progress) {
    if (progress.done == 1 && !called) {
      called = true;
      for (const std::string& key : keys) REQUIRE(client.put(key, "after"));
      meanwhile();
    }
    return Result<void>{};
  };
  backup::back_up(*channel, cluster.files() / "backup", observe).value();
  REQUIRE(cluster["a"].connect()({"FLUSHALL"}) == "OK");
  client.restore(cluster.files() / "backup").value();
  Strings values;
  values.reserve(keys.size());
  for (const std::string& key : keys) values.push_back(client.get(key)->value_or("missing"));
  return values;
}

TEST_CASE("all partitions of a backup are of one moment") {
  Cluster cluster({.partitions = 4});
  Server& node = cluster.add("a");
  SECTION("the one at which it began") {
    CHECK(backed_up_around(cluster, [] {}) == Strings(4, "before"));
  }
  SECTION("a later one, if a node has lost its snapshot") {
    CHECK(backed_up_around(cluster, [&] {
            REQUIRE(node.process().stop() == 0);
            node.start();
          }) == Strings(4, "after"));
  }
}

TEST_CASE("a snapshot is kept for a backup that takes over a minute", "[.soak]") {
  Cluster cluster({.partitions = 4});
  cluster.grow({"a", "b"});
  CHECK(backed_up_around(cluster, [] { std::this_thread::sleep_for(70s); }) ==
        Strings(4, "before"));
}

}  // namespace
}  // namespace henge::test
