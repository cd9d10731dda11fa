// Output that cannot be written and input that cannot be read are never a success.
#include "tests/support/catch.hpp"

#include "tests/support/cluster.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

/// More keys than a pipe holds.
struct LoadedNode {
  LoadedNode() {
    cluster.grow({"a"});
    Client client = cluster.client();
    load_words(client, 10'000);
  }

  /// Runs a line of bash in `out`, in which `henge` is the program with its --node.
  Finished shell(const std::string& line) {
    return run({"bash", "-o", "pipefail", "-c",
                R"(henge() { "$0" "$@" --node "$node"; }; node=$1; cd "$2"; )" + line,
                henge_program(), cluster["a"].address, out.path()});
  }

  Cluster cluster{{.partitions = 4, .flags = {"--failure-timeout", "20s"}}};
  TempDir out;
};

TEST_CASE_METHOD(LoadedNode,
                 "an export that cannot be written exits 1 with its count, and leaves no file") {
  const std::map<std::string, std::string> causes{
      // Given a directory, ThreadSanitizer would start by writing a larger file of its own.
      {"ulimit -f 16; TMPDIR=/dev/null henge export all.jsonl", "File too large"},
      {"henge export - > /dev/full", "No space left"},
      {"henge export - | true", "Broken pipe"},
      {"henge export - >&-", "Bad file descriptor"},
  };
  for (const auto& [line, cause] : causes) {
    const Finished finished = shell(line);
    INFO(line);
    CHECK(finished.status == 1);
    CHECK_THAT(finished.err, Contains(cause) && Contains("The export failed after "));
  }
  CHECK(fs::is_empty(out.path()));
}

TEST_CASE_METHOD(LoadedNode, "a closed stream is not mistaken for the connection to a node") {
  // A listing of these keys is a run of commands in Redis's inline form.
  Batch batch;
  for (int i = 0; i < 5000; ++i) batch.put("SET planted " + std::to_string(i), "v");
  cluster.client().write(batch).value();
  for (const char* line :
       {"henge scan --match 'SET *' >&-", "henge get A >&-", "henge import - <&-"}) {
    INFO(line);
    CHECK(shell(line).status == 1);
  }
  CHECK_FALSE(*cluster.client().get("planted"));
}

TEST_CASE("an export whose file does not read back leaves no file") {
  Cluster cluster({.replicas = 1, .flags = {"--failure-timeout", "20s"}});
  cluster.grow({"a", "b"});
  Client client = cluster.client();
  load_words(client, 100);
  const TempDir out;
  // It cannot finish without b.
  cluster["b"].process().pause();
  const Process exporting({henge_program(), "export", out / "all.jsonl", "--timeout", "60s",
                           "--node", cluster["a"].address});
  REQUIRE(eventually([&] { return !fs::is_empty(out.path()); }));
  fs::resize_file(fs::directory_iterator(out.path())->path(), 100'000);
  cluster["b"].process().resume();
  CHECK(exporting.wait() == 1);
  CHECK_THAT(exporting.err(), Contains("does not read back") && Contains("after 100 keys"));
  CHECK(fs::is_empty(out.path()));
}

TEST_CASE("an import keeps a file's last letter and latest expiry, and counts the notes it omits") {
  Cluster cluster({.partitions = 1});
  cluster.grow({"a"});
  output_of(cluster.henge({"import", "-", "--format", "csv", "--encoding", "windows-1258"},
                          {.input = "city,Hanoi"}));
  CHECK(*cluster.client().get("city") == "Hanoi");

  output_of(
      cluster.henge({"import", "-"},
                    {.input = R"({"key":"k","value":"v","expires_at_ms":9223372036854775807})"}));
  CHECK(*cluster.client().get("k") == "v");

  std::string headers;
  for (int line = 0; line < 26; ++line) headers += "key,value\n";
  CHECK_THAT(cluster.henge({"import", "-", "--format", "csv"}, {.input = headers}).err,
             Contains("and 5 more notes"));
}

}  // namespace
}  // namespace henge::test
