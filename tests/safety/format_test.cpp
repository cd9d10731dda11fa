// The data directories and backups of each format, as they were checked in, under the real program.
#include "tests/support/catch.hpp"

#include <map>
#include <sstream>

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

/// By key and database, the last of these lines of an export, unless that removes the key.
std::map<std::string, std::string> outcome_of(const std::string& lines) {
  std::map<std::string, std::string> entries;
  std::istringstream in(lines);
  for (std::string line; std::getline(in, line);) {
    std::size_t end = line.find(",\"");
    if (line.substr(end).starts_with(",\"database\"")) end = line.find(',', end + 1);
    const std::string key = line.substr(0, end);
    entries[key] = line;
    if (line.ends_with("\"expires_at_ms\":1}")) entries.erase(key);
  }
  return entries;
}

std::map<std::string, std::string> exported_from(const Serving& node) {
  return outcome_of(output_of(run_henge({"export", "-", "--node", node.address})));
}

struct Fixture {
  explicit Fixture(int format = 1)
      : source(fs::path(HENGE_FIXTURES) / ("format-" + std::to_string(format))) {
    copy(source / "data", dir, fs::copy_options::recursive);
  }

  const fs::path source;
  const std::map<std::string, std::string> expected =
      outcome_of(read_file(source / "early.jsonl") + read_file(source / "late.jsonl"));
  const TempDir files;
  const fs::path dir = files / "data";
  const Strings flags{"--dir", dir, "--listen", "127.0.0.1:0"};
};

TEST_CASE_METHOD(Fixture, "a directory of format 1 opens whole, and can be copied to a new node") {
  REQUIRE(expected.size() == 31);
  const Serving old(flags);
  const Status status = Client::connect({old.address})->status().value();
  CHECK(status.cluster == "1868b99c4f4e8249");
  CHECK(status.partitions == 4);
  CHECK(status.keeper == "fixture");
  CHECK(status.level == 2);
  CHECK(eventually([&] { return read_file(dir / "FORMAT") == "henge 2\n"; }));
  CHECK(status.members.at(0).zone == "east");
  CHECK(status.members.at(0).weight == 2);
  CHECK(exported_from(old) == expected);
  CHECK(Connection(old.address)({"MGET", "key 0", "key 1", "key 2"}) ==
        "[value 0, overwritten, (nil)]");

  const Serving heir({"--dir", files / "heir", "--listen", "127.0.0.1:0", "--join", old.address});
  REQUIRE(run_henge({"leave", "fixture", "--node", heir.address}).status == 0);
  CHECK(exported_from(heir) == expected);
}

TEST_CASE("a directory of format 2 opens whole, and can be copied to a new node") {
  const Fixture fixture(2);
  REQUIRE(fixture.expected.size() == 17);
  REQUIRE(read_file(fixture.dir / "FORMAT") == "henge 2\n");
  const Serving old(fixture.flags);
  CHECK(exported_from(old) == fixture.expected);
  // An export reads only the first of a sorted set's two trees.
  CHECK(Connection(old.address)({"ZRANGE", "large zset", "0", "1", "WITHSCORES"}) ==
        "[member 000, -50, member 071, -49]");

  const Serving heir(
      {"--dir", fixture.files / "heir", "--listen", "127.0.0.1:0", "--join", old.address});
  REQUIRE(run_henge({"leave", "fixture", "--node", heir.address}).status == 0);
  CHECK(exported_from(heir) == fixture.expected);
}

TEST_CASE("a backup of each format restores whole") {
  const int format = GENERATE(1, 2);
  const Fixture fixture(format);
  const fs::path backup = fixture.source / "backup";
  REQUIRE_THAT(read_file(backup / "MANIFEST"),
               StartsWith("henge-backup " + std::to_string(format)));
  const Serving node(
      {"--dir", fixture.files / "new", "--listen", "127.0.0.1:0", "--partitions", "3"});
  output_of(run_henge({"restore", backup, "--node", node.address}));
  CHECK(exported_from(node) == fixture.expected);
}

TEST_CASE_METHOD(Fixture, "a directory of a newer format is refused by name, and left untouched") {
  const auto contents = [&] {
    std::map<fs::path, std::string> all;
    for (const auto& entry : fs::recursive_directory_iterator(dir)) {
      all[entry] = entry.is_directory() ? "" : read_file(entry);
    }
    return all;
  };
  std::ofstream(dir / "FORMAT") << "henge 3\n";
  const auto before = contents();
  CHECK_THAT(refusal_to_serve(flags), Contains("format 3") && Contains("format 2"));
  CHECK((contents() == before));
}

TEST_CASE_METHOD(Fixture, "a node with a damaged MANIFEST does not start, and says why") {
  flip_bits(dir / "db" / "MANIFEST-000005", 5, 0x40);
  CHECK_THAT(refusal_to_serve(flags), Contains("MANIFEST-000005 is damaged at byte 0"));
}

}  // namespace
}  // namespace henge::test
