// How the program finds its cluster and its files, and what it says when they are the wrong ones.
#include "tests/support/catch.hpp"

#include "tests/support/cluster.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

TEST_CASE("variables stand in for --node and --password-file, and flags beat them") {
  const TempDir files;
  const std::string password = files.write("password", "sesame\n");
  const Serving node(
      {"--dir", files / "data", "--listen", "127.0.0.1:0", "--partitions", "2"},
      {.environment = {"HENGE_PASSWORD_FILE=" + password, "HENGE_NODE=" + free_address()}});
  CHECK_THAT(node.err(), !Contains("HENGE_NODE"));
  const ProcessOptions variables{
      .environment = {"HENGE_NODE=" + node.address, "HENGE_PASSWORD_FILE=" + password}};
  output_of(run_henge({"put", "k", "v"}, variables));
  CHECK(output_of(run_henge({"get", "k"}, variables)) == "v\n");
  CHECK_THAT(output_of(run_henge({"plan", "--add", "b"}, variables)), Contains("2 partitions"));
  CHECK_THAT(output_of(run_henge({"plan", "--members", "a"}, variables)),
             Contains("271 partitions"));

  CHECK_THAT(run_henge({"get", "k", "--node", free_address()}, variables).err,
             Contains("cannot connect"));
  const Finished refused =
      run_henge({"get", "k", "--password-file", files.write("wrong", "barley")}, variables);
  CHECK(refused.status == 1);
  CHECK_THAT(refused.err, Contains(node.address + ": the password is wrong\n"));

  const Finished malformed = run_henge({"get", "k"}, {.environment = {"HENGE_NODE=portless"}});
  CHECK(malformed.status == 2);
  CHECK_THAT(malformed.err, Contains("HENGE_NODE: "));
}

TEST_CASE("a Redis is not taken for a node") {
  const TempDir files;
  const std::string address = free_address();
  const Process redis({"redis-server", "--bind", "127.0.0.1", "--port", port_of(address), "--dir",
                       files.path(), "--save", ""});
  REQUIRE(eventually([&] { return listening(address); }));
  const Finished refused = run_henge({"status", "--wait", "60", "--node", address});
  CHECK(refused.status == 1);
  CHECK_THAT(refused.err, Contains("is a Redis") && !Contains("unknown command"));
  CHECK_THAT(run_henge({"status", "--node", address, "--password-file", files.write("p", "x")}).err,
             Contains("a password was given, but this server has none"));
}

TEST_CASE("put takes any bytes from a file or a pipe, and set and delete are aliases") {
  Cluster cluster({.partitions = 2});
  cluster.grow({"a"});
  const std::string bytes = "two\r\nlines\0\xff\n"s;
  const auto file = cluster.files().write("value", bytes);
  output_of(cluster.henge({"put", "file", "--file", file}));
  output_of(cluster.henge({"set", "pipe", "--file", "-"}, {.input = bytes}));
  CHECK(*cluster.client().get("file") == bytes);
  CHECK(*cluster.client().get("pipe") == bytes);
  output_of(cluster.henge({"delete", "pipe"}));
  CHECK_FALSE(*cluster.client().get("pipe"));

  CHECK(cluster.henge({"put", "file"}).status == 2);
  CHECK(cluster.henge({"put", "file", "v", "--file", file}).status == 2);
  CHECK_THAT(cluster.henge({"put", "file", "--file", cluster.files().path()}).err,
             Contains("cannot read"));
  fs::resize_file(file, (64 << 20) + 1);
  CHECK_THAT(cluster.henge({"put", "file", "--file", file}).err, Contains("at most 64 MiB"));
  CHECK(*cluster.client().get("file") == bytes);
}

TEST_CASE(
    "a tilde in a settings file is the home directory, unless a node has stored data under it") {
  const TempDir home;
  const TempDir files;
  home.write("password", "sesame");
  const auto config = files.write("henge.toml",
                                  "dir = '~/data'\npassword-file = '~/password'\n"
                                  "listen = '127.0.0.1:0'\npartitions = 2\n");
  const ProcessOptions at_home{.environment = {"HOME=" + home.path().string()}};
  const std::string name = Serving({"--config", config}, at_home).name;
  CHECK(exists(home / "data/FORMAT"));
  CHECK_FALSE(exists(files / "~"));

  create_directory(files / "~");
  rename(home / "data", files / "~/data");
  CHECK(Serving({"--config", config}, at_home).name == name);
  CHECK_FALSE(exists(home / "data"));

  CHECK_THAT(refusal_to_serve({"--config", files.write("other.toml", "dir = '~no-such/data'")}, 2),
             Contains("line 1: dir: '~no-such' is nobody's home directory"));
}

TEST_CASE("the root of a new file system serves as an empty directory") {
  const TempDir data;
  const TempDir backup;
  for (const TempDir* mount : {&data, &backup}) create_directory(*mount / "lost+found");
  const Strings flags{"--dir", data.path(), "--listen", "127.0.0.1:0", "--partitions", "2"};
  refusal_to_serve(flags + Strings{"--replicas", "0"}, 2);
  CHECK(run_henge({"keeper", "recover", "--dir", data.path()}).status == 1);
  CHECK(std::distance(fs::directory_iterator(data.path()), {}) == 1);

  const Serving node(flags);
  const ProcessOptions there{.environment = {"HENGE_NODE=" + node.address}};
  for (const Strings& step : {Strings{"put", "k", "v"}, Strings{"backup", backup.path()},
                              Strings{"del", "k"}, Strings{"restore", backup.path()}}) {
    output_of(run_henge(step, there));
  }
  CHECK(output_of(run_henge({"get", "k"}, there)) == "v\n");
}

}  // namespace
}  // namespace henge::test
