// `henge import` from real Redis servers and their dumps, and JSON Lines of every type.
#include <fmt/format.h>
#include "tests/support/catch.hpp"

#include "tests/support/certificates.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/every_type.hpp"
#include "tools/cli/sources/redis_url.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;

struct Redis {
  explicit Redis(const Strings& flags = {}, const std::string& port_flag = "--port")
      : process(Strings{"redis-server", "--bind", "127.0.0.1", "--save", "", "--dir", files.path(),
                        "--port", "0", port_flag, port_of(address)} +
                flags) {
    REQUIRE(eventually([&] { return listening(address); }));
  }

  Connection connect() const { return Connection(address); }
  std::string url() const { return "redis://" + address; }

  TempDir files;
  std::string address = free_address();
  Process process;
};

std::string refusal_of(const Finished& finished, int status = 1) {
  REQUIRE(finished.status == status);
  return finished.err;
}

struct Destination {
  Cluster cluster{{.partitions = 4}};
  Connection henge = cluster.add("a").connect();
};

TEST_CASE_METHOD(Destination, "a Redis is imported with every type, database and expiry") {
  const Redis redis;
  Connection source = redis.connect();
  write_every_type(source);
  const auto expected = describe_keys(source);
  // What a key held before is replaced, whatever its type.
  REQUIRE(henge({"SADD", "set", "old"}) == "1");
  REQUIRE(henge({"SET", "list", "old", "EX", "1000"}) == "OK");

  std::string from = redis.url();
  SECTION("live") {}
  SECTION("from its dump") {
    REQUIRE(source({"SAVE"}) == "OK");
    from = redis.files / "dump.rdb";
  }
  const TempDir scratch;
  const Finished finished =
      cluster.henge({"import", from}, {.environment = {"TMPDIR=" + scratch.path().string()}});
  CHECK(output_of(finished) == "Imported 16 keys.\n");
  CHECK_THAT(differences(describe_keys(henge), expected), Equals(""));
  CHECK_THAT(differences(describe_keys(source), expected), Equals(""));
  CHECK(fs::is_empty(scratch.path()));
}

TEST_CASE_METHOD(Destination, "JSON Lines carry every type, database and expiry") {
  write_every_type(henge);
  const auto expected = describe_keys(henge);
  const Finished exported = cluster.henge({"export", "-"});
  CHECK(exported.err == "Exported 16 keys.\n");
  CHECK_THAT(exported.out,
             Contains(R"({"key":"hash","database":3,"list":["a list here"]})") &&
                 Contains(R"({"key":"empty stream","stream":[],"last_id":"7-7"})") &&
                 Contains(R"({"key":"large list","database":15,"part":2,"more":true,"list":[)"));
  REQUIRE(henge({"FLUSHDB"}) == "OK");
  // It is run over the other databases' keys, which must not gain a second copy of any element.
  CHECK(output_of(cluster.henge({"import", "-"}, {.input = exported.out})) ==
        "Imported 16 keys.\n");
  CHECK_THAT(differences(describe_keys(henge), expected), Equals(""));

  const Finished table = cluster.henge({"export", "-", "--format", "csv", "--match", "[hls]*"});
  CHECK(output_of(table) == "key,value\nstring,v\n");
  CHECK_THAT(table.err,
             Contains("left out 1 key of type hash, which only JSON Lines holds: 'hash'") &&
                 Contains("left out 7 keys outside database 0") &&
                 Contains("Exported 1 key, and left out 11."));

  // A line that a cluster would refuse leaves the key as it was.
  for (const auto* line : {R"({"key":"zset","zset":{"a":"nan"}})",
                           R"({"key":"zset","stream":[{"id":"0-0","fields":["f","v"]}]})",
                           R"({"key":"zset","stream":[{"id":"2-1","fields":["f"]}]})",
                           R"({"key":"zset","stream":[],"last_id":"soon"})"}) {
    CHECK_THAT(refusal_of(cluster.henge({"import", "-"}, {.input = line})), Contains("line 1: "));
    CHECK(henge({"ZCARD", "zset"}) == "5");
  }
}

TEST_CASE_METHOD(Destination, "an import from Redis counts and names what it leaves out") {
  const Redis redis({"--databases", "20"});
  Connection source = redis.connect();
  for (const Strings& command :
       {Strings{"SET", "kept", "v"}, Strings{"SET", std::string(70'000, 'k'), "v"},
        Strings{"SETRANGE", "huge", std::to_string(64 << 20), "v"},
        Strings{"XGROUP", "CREATE", "events", "workers", "$", "MKSTREAM"},
        Strings{"FUNCTION", "LOAD",
                "#!lua name=tools\nredis.register_function('f', function() end)"},
        Strings{"SELECT", "2"}, Strings{"SET", "second", "v"}, Strings{"SELECT", "19"},
        Strings{"MSET", "a", "1", "b", "2"}}) {
    REQUIRE_FALSE(source(command).starts_with('-'));
  }
  CHECK(output_of(cluster.henge({"import", redis.url() + "/2"})) == "Imported 1 key.\n");
  CHECK(describe_keys(henge) == std::map<std::string, std::string>{{"2 second", "string -1 v"}});

  const Finished finished = cluster.henge({"import", redis.url()});
  CHECK(output_of(finished) == "Imported 3 keys, and left out 4.\n");
  CHECK_THAT(finished.err, Contains("1 key longer than 64") && Contains("MiB: 'huge'") &&
                               Contains("the consumer groups of 1 key: 'events'") &&
                               Contains("the 2 keys of database 19") &&
                               Contains("the function library 'tools'"));
  CHECK(henge({"EXISTS", "kept", "events", "huge"}) == "2");
}

TEST_CASE_METHOD(Destination,
                 "a Redis that lacks newer commands is imported by a user who may only read") {
  const Redis redis({"--rename-command", "PEXPIRETIME", "", "--rename-command", "MEMORY", ""});
  Connection source = redis.connect();
  const std::size_t keys = write_every_type(source, 300);
  REQUIRE(source({"ACL", "SETUSER", "reader", "on", ">p@ss/1", "~*", "+@read", "+select",
                  "+info"}) == "OK");
  REQUIRE(source({"CONFIG", "SET", "requirepass", "other"}) == "OK");

  CHECK_THAT(refusal_of(cluster.henge({"import", redis.url()})), Contains("needs a password"));
  CHECK_THAT(refusal_of(cluster.henge({"import", "redis://reader:sesame@" + redis.address})),
             Contains("refused the password") && !Contains("sesame"));
  const std::string imported = fmt::format("Imported {} keys.\n", keys);
  CHECK(output_of(cluster.henge({"import", "redis://reader:p%40ss%2F1@" + redis.address})) ==
        imported);
  CHECK(output_of(
            cluster.henge({"import", "redis://reader@" + redis.address, "--source-password-file",
                           redis.files.write("password", "p@ss/1\n")})) == imported);
  // A time to live takes some time to arrive.
  const std::int64_t late = henge.call({"PEXPIRETIME", "string"}).integer - 99'999'999'999'000;
  CHECK((late >= 0 && late < 10'000));
  REQUIRE(henge({"SELECT", "15"}) == "OK");
  CHECK(henge({"XLEN", "large stream"}) == "300");
  CHECK(henge({"LLEN", "large list"}) == "300");
}

TEST_CASE_METHOD(Destination, "a Redis is imported over TLS") {
  const TempDir files;
  certify(files, "ca");
  certify(files, "redis", "ca");
  const std::string plain = free_address();
  const Redis redis({"--tls-cert-file", files / "redis.crt", "--tls-key-file", files / "redis.key",
                     "--tls-ca-cert-file", files / "ca.crt", "--port", port_of(plain)},
                    "--tls-port");
  REQUIRE(eventually([&] { return listening(plain); }));
  REQUIRE(Connection(plain)({"SET", "k", "v"}) == "OK");
  const std::string url = "rediss://" + redis.address;
  CHECK_THAT(refusal_of(cluster.henge({"import", redis.url()})), Contains("write rediss://"));
  CHECK_THAT(refusal_of(cluster.henge({"import", url})), Contains("not trusted"));
  output_of(cluster.henge({"import", url, "--source-tls-ca", files / "ca.crt", "--source-tls-cert",
                           files / "redis.crt", "--source-tls-key", files / "redis.key"}));
  CHECK(henge({"GET", "k"}) == "v");
}

TEST_CASE_METHOD(Destination,
                 "a Redis cluster is imported from all its primaries, unless it moves slots") {
  const Strings bus_ports{port_of(free_address()), port_of(free_address())};
  const Redis first({"--cluster-enabled", "yes", "--cluster-port", bus_ports[0]});
  const Redis second({"--cluster-enabled", "yes", "--cluster-port", bus_ports[1]});
  Connection one = first.connect();
  Connection other = second.connect();
  REQUIRE(one({"CLUSTER", "ADDSLOTSRANGE", "0", "8191"}) == "OK");
  REQUIRE(other({"CLUSTER", "ADDSLOTSRANGE", "8192", "16383"}) == "OK");
  REQUIRE(one({"CLUSTER", "MEET", "127.0.0.1", port_of(second.address), bus_ports[1]}) == "OK");
  for (Connection* each : {&one, &other}) {
    REQUIRE(eventually([&] { return contains((*each)({"CLUSTER", "INFO"}), "cluster_state:ok"); }));
  }
  for (int i = 0; i < 50; ++i) {
    const Strings command{"HSET", "k" + std::to_string(i), "f", "v"};
    REQUIRE((one(command) == "1" || other(command) == "1"));
  }
  auto expected = describe_keys(one, 1);
  expected.merge(describe_keys(other, 1));
  CHECK(output_of(cluster.henge({"import", second.url()})) == "Imported 50 keys.\n");
  CHECK_THAT(differences(describe_keys(henge), expected), Equals(""));

  REQUIRE(one({"CLUSTER", "SETSLOT", "5", "MIGRATING", other({"CLUSTER", "MYID"})}) == "OK");
  CHECK_THAT(refusal_of(cluster.henge({"import", second.url()})), Contains("is moving slots"));
}

TEST_CASE_METHOD(Destination, "a source that cannot be imported is refused with the cause") {
  const TempDir files;
  const auto refusal = [&](const std::string& from, const ProcessOptions& options = {}) {
    return refusal_of(cluster.henge({"import", from}, options));
  };
  CHECK_THAT(refusal("redis://" + free_address()), Contains("cannot connect to Redis"));
  CHECK_THAT(refusal("redis://" + cluster["a"].address), Contains("is a Henge node"));
  CHECK_THAT(refusal(files / "missing.rdb"), Contains("No such file"));
  CHECK_THAT(refusal(files.write("text.rdb", "key,value\n")), Contains("is not a dump"));
  const fs::path cut = files.write("cut.rdb", "REDIS0009\xfa");
  CHECK_THAT(refusal(cut), Contains("redis-server cannot load"));
  CHECK_THAT(refusal(files.write("new.rdb", "REDIS0999\xff")), Contains("version 999"));
  CHECK_THAT(refusal(cut, {.environment = {"PATH=" + files.path().string()}}),
             Contains("neither is installed"));
}

TEST_CASE("a Redis URL is read as redis-cli reads it") {
  using cli::RedisUrl;
  CHECK(*RedisUrl::parse("redis://cache") == RedisUrl{{"cache", 6379}});
  CHECK(*RedisUrl::parse("REDISS://u:a@b:%41%@[::1]:7000/15") ==
        RedisUrl{{"::1", 7000}, true, "u", "a@b:A%", 15});
  CHECK(*RedisUrl::parse("valkey://secret@[::1]/") == RedisUrl{{"::1", 6379}, false, "", "secret"});
  for (const auto* text : {"redis://", "redis://:secret@h:port", "redis://:secret@h/x",
                           "redis://:secret@h/16", "redis://user:secret"}) {
    CHECK_THAT(RedisUrl::parse(text).error().message, !Contains("secret"));
  }
}

}  // namespace
}  // namespace henge::test
