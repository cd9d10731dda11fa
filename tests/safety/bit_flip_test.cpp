// Real nodes with one bit flipped in a data directory whose copies span several files and levels.
#include <fmt/format.h>

#include <csignal>
#include <random>
#include <set>

#include "engine/rocks/database.hpp"
#include "engine/rocks/table_file.hpp"
#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/levels.hpp"
#include "tests/support/noise.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

constexpr std::uint32_t partitions = 2;

/// Moves what the stopped node has written lately into small files at this level, and lists them.
Strings push_down(const Server& server, int level) {
  const auto database = engine::Database::open({.dir = server.dir}).value();
  rocksdb::CompactionOptions small_files;
  small_files.output_file_size_limit = 32 << 10;
  Strings outputs;
  for (const engine::SharedFamily& family : database->families()) {
    REQUIRE(database->db().Flush({}, family->handle.get()).ok());
    std::vector<rocksdb::LiveFileMetaData> live;
    database->db().GetLiveFilesMetaData(&live);
    Strings inputs;
    for (const rocksdb::LiveFileMetaData& file : live) {
      if (file.column_family_name == family->handle->GetName() && file.level == 0) {
        inputs.push_back(file.name);
      }
    }
    if (level == 0) continue;
    const auto status =
        database->db().CompactFiles(small_files, family->handle.get(), inputs, level, -1, &outputs);
    REQUIRE(status.ToString() == "OK");
  }
  REQUIRE(database->db().Flush({}).ok());
  return outputs;
}

std::multiset<std::string> lines_of(const std::string& text) {
  std::multiset<std::string> lines;
  std::istringstream in(text);
  for (std::string line; std::getline(in, line);) lines.insert(line);
  return lines;
}

/// Stopped nodes a and b. With one replica, a holds everything.
class LayeredCluster {
 public:
  explicit LayeredCluster(std::uint32_t replicas)
      : cluster({.partitions = partitions, .replicas = replicas, .flags = patient}) {
    cluster.add("a");
    cluster.add("b", {"--weight", replicas == 1 ? "0" : "1"});
    cluster.settle();
    for (const int level : {bottom_level, upper_level}) {
      write_layer(level == bottom_level ? 1 : 3);
      stop();
      for (const Server& server : cluster.servers()) {
        const Strings files = push_down(server, level);
        if (level == bottom_level) bottom_files[server.name] = files;
      }
      cluster.start_all();
      cluster.settle();
    }
    write_layer(20);
    exported_ = lines_of(output_of(cluster.henge({"export", "-"})));
    stop();
    for (const Server& server : cluster.servers()) {
      copy(server.dir, saved_ / server.name, fs::copy_options::recursive);
    }
  }

  /// Kills the nodes, and gives them back the directories that they had at first.
  void reset() {
    for (const Server& server : cluster.servers()) {
      if (server.running()) server.process().kill();
      remove_all(server.dir);
      copy(saved_ / server.name, server.dir, fs::copy_options::recursive);
    }
  }

  /// False if a node refuses its directory.
  bool start() {
    for (Server& server : cluster.servers()) server.launch();
    for (const Server& server : cluster.servers()) {
      REQUIRE(eventually([&] { return !server.running() || server.status(); }));
      if (server.running()) continue;
      CHECK(server.process().wait() == 1);
      CHECK_THAT(server.process().err(),
                 Contains(server.dir.filename()) || Contains("own records"));
      return false;
    }
    return true;
  }

  /// Requires of each way to read the data that it is right or fails. Returns how many failed.
  int check_reads() {
    int failures = 0;
    const auto succeeded = [&](bool success) {
      if (!success) ++failures;
      return success;
    };
    const fs::path backup = cluster.files() / ("backup" + std::to_string(++backups_));
    if (succeeded(cluster.henge({"backup", backup}).status == 0)) {
      CHECK((contents_of_backup(backup) == contents_));
    }
    if (const Finished out = cluster.henge({"export", "-"}); succeeded(out.status == 0)) {
      CHECK((lines_of(out.out) == exported_));
    }
    Connection connection(cluster["a"].address);
    if (const std::string size = connection({"DBSIZE"}); succeeded(!size.starts_with('-'))) {
      CHECK(size == std::to_string(contents_.size()));
    }
    if (const std::string keys = connection({"KEYS", "*"}); succeeded(!keys.starts_with('-'))) {
      CHECK(std::ranges::count(keys, ',') + 1 == std::ssize(contents_));
    }
    for (int number = 0; number < key_count; ++number) {
      const std::string key = "key" + std::to_string(number);
      const std::string value = connection({"GET", key});
      const bool right = value == (contents_.contains(key) ? contents_[key] : "(nil)");
      if (succeeded(!value.starts_with('-')) && !right) FAIL("a wrong value for " << key);
    }
    return failures;
  }

  void check_heals() {
    // Check compares only in-sync copies, so it also passes while the damaged one is being rebuilt.
    CHECK(eventually([&] {
      const auto epoch = cluster.settle().epoch;
      return cluster.henge({"check"}).status == 0 && cluster.settle().epoch == epoch &&
             copies_on(cluster, "a") == partitions && copies_on(cluster, "b") == partitions;
    }));
    CHECK(check_reads() == 0);
  }

  FaultyCluster cluster;
  std::map<std::string, Strings> bottom_files;

 private:
  static constexpr int key_count = 400;

  static Contents contents_of_backup(const fs::path& dir) {
    Contents contents;
    const auto add = [&](engine::Key key, const engine::Record& record) {
      contents.emplace(key.bytes, record.value);
      return Result<void>();
    };
    for (const fs::path& file : files_in(dir, ".sst")) engine::read_table_file(file, add).value();
    return contents;
  }

  /// Overwrites or deletes one key in every `step`.
  void write_layer(int step) {
    Batch batch;
    for (int number = 0; number < key_count; number += step) {
      const std::string key = "key" + std::to_string(number);
      if (step > 1 && number % 7 == 0) {
        batch.remove(key);
        contents_.erase(key);
      } else {
        contents_[key] = 'v' + noise(1000, number * 100 + step);
        batch.put(key, contents_[key]);
      }
    }
    cluster.client().write(batch).value();
  }

  /// Both must stay in sync, so where b has copies, a is gone before b could hand them over.
  void stop() {
    if (copies_on(cluster, "b") > 0) cluster["a"].process().kill();
    for (const Server& server : cluster.servers()) {
      if (server.running()) REQUIRE(server.process().stop() == 0);
    }
  }

  TempDir saved_;
  Contents contents_;
  std::multiset<std::string> exported_;
  int backups_ = 0;
};

/// Says which.
std::string flip_seeded_bit(const fs::path& dir, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<fs::path> files = files_in(dir);
  std::erase_if(files, [](const fs::path& file) { return file_size(file) == 0; });
  std::ranges::sort(files);
  const fs::path file = files[random() % files.size()];
  const std::uint64_t offset = random() % file_size(file);
  flip_bits(file, offset, 1U << random() % 8);
  return fmt::format("seed {}: byte {} of {}", seed, offset, file.string());
}

void flip_bits_of_only_copies(std::uint64_t seeds) {
  LayeredCluster nodes(1);
  FaultyCluster& cluster = nodes.cluster;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    nodes.reset();
    const std::string flipped = flip_seeded_bit(cluster["a"].dir, seed);
    INFO(flipped);
    if (!nodes.start()) continue;
    const int failures = nodes.check_reads();
    if (failures > 0) CHECK(cluster.henge({"check"}).status != 0);

    REQUIRE(cluster.henge({"set-replicas", "2"}).status == 0);
    cluster.client().set_weight("b", 1).value();
    // Every copy moves but a damaged one.
    const auto damaged = [&] { return contains(cluster["a"].process().err(), "the copy of"); };
    REQUIRE(
        eventually([&] { return copies_on(cluster, "b") == partitions - (damaged() ? 1 : 0); }));
    if (!damaged()) nodes.check_heals();
  }
}

void flip_bits_of_replicated_copies(std::uint64_t seeds) {
  LayeredCluster nodes(2);
  for (std::uint64_t seed = 1000; seed < 1000 + seeds; ++seed) {
    nodes.reset();
    const std::string flipped = flip_seeded_bit(nodes.cluster[seed % 2 == 0 ? "a" : "b"].dir, seed);
    INFO(flipped);
    if (!nodes.start()) continue;
    nodes.check_reads();
    nodes.check_heals();
  }
}

TEST_CASE("with a bit flipped in an only copy, reads, backups and moves are whole or fail") {
  flip_bits_of_only_copies(3);
}

TEST_CASE("with a bit flipped in one of two copies, reads are whole or fail, and the store heals") {
  flip_bits_of_replicated_copies(3);
}

TEST_CASE("with a bit flipped, on real nodes, for many more seeds", "[.][soak]") {
  flip_bits_of_only_copies(30);
  flip_bits_of_replicated_copies(30);
}

TEST_CASE("damage at the start of a level's second file fails every count, export and backup") {
  LayeredCluster nodes(1);
  flip_bits(nodes.bottom_files["a"].at(1), 100, 1);
  REQUIRE(nodes.start());
  CHECK(nodes.check_reads() >= 4);
  CHECK(nodes.cluster.henge({"check"}).status == 1);
}

TEST_CASE("check blames the copy whose level has a damaged second file, and it is rebuilt") {
  LayeredCluster nodes(2);
  // One of them is the primary.
  for (const auto& [damaged, sound] : {std::pair("a", "b"), {"b", "a"}}) {
    nodes.reset();
    flip_bits(nodes.bottom_files[damaged].at(1), 100, 1);
    REQUIRE(nodes.start());
    nodes.cluster.settle();
    const Finished checked = nodes.cluster.henge({"check"});
    CHECK(checked.status == 1);
    CHECK_THAT(checked.out, Contains(fmt::format("the copy on {} ", damaged)) &&
                                !Contains(fmt::format("the copy on {} ", sound)));
    nodes.check_heals();
  }
}

TEST_CASE("a node with a damaged log catches up if it has peers, and otherwise does not start") {
  const std::uint32_t replicas = GENERATE(1, 2);
  LayeredCluster nodes(replicas);
  const Server& damaged = nodes.cluster[replicas == 1 ? "a" : "b"];
  const fs::path log = files_in(damaged.dir, ".log").at(0);
  flip_bits(log, file_size(log) / 2, 1);
  REQUIRE(nodes.start() == (replicas == 2));
  CHECK(logs(damaged, "is damaged at byte"));
  if (replicas == 1) return;
  nodes.check_heals();
  CHECK(warns(nodes.cluster["a"], "b has a fault in its storage"));
}

}  // namespace
}  // namespace henge::test
