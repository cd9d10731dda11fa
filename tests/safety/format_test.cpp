// A data directory of format 1, as it was checked in, under the real program.
#include "tests/support/catch.hpp"

#include <map>
#include <sstream>

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

/// By key, the last of these lines of an export, unless that removes the key.
std::map<std::string, std::string> outcome_of(const std::string& lines) {
  std::map<std::string, std::string> entries;
  std::istringstream in(lines);
  for (std::string line; std::getline(in, line);) {
    const std::string key = line.substr(0, line.find(",\"value"));
    entries[key] = line;
    if (line.ends_with("\"expires_at_ms\":1}")) entries.erase(key);
  }
  return entries;
}

struct Fixture {
  Fixture() { copy(source / "data", dir, fs::copy_options::recursive); }

  const fs::path source = HENGE_FIXTURE;
  const TempDir files;
  const fs::path dir = files / "data";
  const Strings flags{"--dir", dir, "--listen", "127.0.0.1:0"};
};

TEST_CASE_METHOD(Fixture, "a directory of format 1 opens whole, and can be copied to a new node") {
  const auto expected =
      outcome_of(read_file(source / "early.jsonl") + read_file(source / "late.jsonl"));
  REQUIRE(expected.size() == 31);
  const auto exported_from = [](const Serving& node) {
    return outcome_of(run_henge({"export", "-", "--node", node.address}).out);
  };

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
