// The settings of `henge serve`, from flags, variables and a file.
#include "tests/support/catch.hpp"

#include "cluster/core/node/status_json.hpp"
#include "tests/support/connection.hpp"
#include "tests/support/serving.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::test {
namespace {

TEST_CASE("a flag beats a variable, which beats the file") {
  const TempDir files;
  // As an editor on Windows saves it.
  const auto config = files.write("henge.toml",
                                  "\xEF\xBB\xBF# A node\r\n"
                                  "dir = 'data'\r\n"
                                  "listen = \"127.0.0.1:0\"\r\n"
                                  "join = []\r\n"
                                  "name = \"from-file\"\r\n"
                                  "zone = \"from-file\"\r\n"
                                  "weight = 2.5\r\n"
                                  "partitions = 3\r\n"
                                  "failure_timeout = \"1.5s\"\r\n"
                                  "transfer-limit = \"10MiB/s\"\r\n"
                                  "memory = \"0.25GiB\"\r\n"
                                  "insecure = false\r\n");
  const Serving node({"--name", "from-flag"},
                     {.environment = {"HENGE_CONFIG=" + config.string(), "HENGE_NAME=from-variable",
                                      "HENGE_ZONE=from-variable",
                                      "HENGE_WEIGHT=", "HENGE_SERVICE_HOST=127.0.0.1"}});
  Connection client(node.address);
  const Status status = *cluster::status_from_json(client({"HENGE", "STATUS"}));
  CHECK(status.members.at(0).name == "from-flag");
  CHECK(status.members.at(0).zone == "from-variable");
  CHECK(status.members.at(0).weight == 2.5);
  CHECK(status.partitions == 3);
  CHECK(client({"CONFIG", "GET", "maxmemory"}) == "[maxmemory, 268435456]");
  CHECK(std::filesystem::exists(files / "data"));
  CHECK_THAT(node.err(), Contains("HENGE_SERVICE_HOST is not a setting"));
}

TEST_CASE("a cluster that is founded with the hash redis has Redis Cluster's slots") {
  const TempDir files;
  const Strings hash = GENERATE(true, false)
                           ? Strings{"--hash", "redis"}
                           : Strings{"--config", files.write("henge.toml", "hash = 'Redis'")};
  const Serving node(Strings{"--dir", files / "d", "--listen", "127.0.0.1:0", "--partitions", "2"} +
                     hash);
  CHECK(Connection(node.address)({"CLUSTER", "KEYSLOT", "foo"}) == "12182");
}

TEST_CASE("quotes are not blamed for a line that has them") {
  const TempDir files;
  const std::string text =
      GENERATE("name\u00A0= 'a'\n", "name =\u00A0'a'\n", "# Old Mac\rname = 'a'\r", "```toml\n");
  CHECK_THAT(refusal_to_serve({"--config", files.write("henge.toml", text)}, 2),
             Contains("line 1: ") && !Contains("go in quotes"));
}

TEST_CASE("a wrong line in the file is refused with its number and the cause") {
  const auto [line, cause] = GENERATE(table<std::string, std::string>({
      {"lisen = '127.0.0.1:0'", "lisen is not a setting: did you mean listen?"},
      {"password = 'hunter2'", "did you mean password-file?"},
      {"tls.crt = 'a.pem'", "tls-crt is not a setting: did you mean tls-cert?"},
      {"memory = 512MiB", "go in quotes"},
      {"join = [a:1]", "go in quotes"},
      {"memory = '512 bananas'", "memory: "},
      {"sync = 'sometimes'", "is not one of everysec, always"},
      {"hash = 'crc16'", "is not one of xxh64, redis"},
      {"name = ['a', 'b']", "takes one value, not a list"},
      {"zone = 2026-01-01", "must be a string"},
      {"log_level = 'info'", "is set twice"},
      {"zone = 'Z\xFCrich'", "UTF-8"},
  }));
  const TempDir files;
  const auto config = files.write("henge.toml", "log-level = 'info'\n" + line + "\n");
  CHECK_THAT(
      refusal_to_serve({"--dir", files / "d", "--listen", "127.0.0.1:0", "--config", config}, 2),
      Contains("henge.toml, line 2: ") && Contains(cause) && !Contains("hunter2"));
}

TEST_CASE("a misspelt flag or variable is refused with the nearest name") {
  const TempDir files;
  const Strings flags{"--dir", files / "d", "--listen", "127.0.0.1:0"};
  CHECK_THAT(refusal_to_serve(flags + Strings{"--replica=3"}, 2),
             Contains("did you mean --replicas?"));
  CHECK_THAT(refusal_to_serve(flags, 2, {.environment = {"HENGE_FALIURE_TIMEOUT=1s"}}),
             Contains("did you mean HENGE_FAILURE_TIMEOUT?"));
  CHECK_THAT(refusal_to_serve(flags, 2, {.environment = {"HENGE_THREADS=many"}}),
             Contains("HENGE_THREADS: "));
  CHECK_THAT(refusal_to_serve(flags + Strings{"--config", files / "none"}),
             Contains("cannot read"));
  CHECK_THAT(refusal_to_serve({}, 2), Contains("--dir is required"));
}

TEST_CASE("only a slip of the hand is close to a name") {
  const Strings names{"dir", "join", "name", "secret-file", "zone"};
  for (const char* slip : {"jion", "nme", "dirr", "secret"})
    CHECK(cli::nearest_name(slip, names).close);
  for (const char* other : {"bin", "home", "port", "node"}) {
    CHECK_FALSE(cli::nearest_name(other, names).close);
  }
}

}  // namespace
}  // namespace henge::test
