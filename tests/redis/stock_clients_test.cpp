// Redis's own tools and Python's client, unchanged, against a cluster.
#include "tests/support/catch.hpp"

#include <algorithm>

#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

struct TwoNodes {
  TwoNodes() { cluster.grow({"a", "b"}); }

  /// What the program prints. It must succeed.
  static std::string output_of(const Strings& arguments, const std::string& input = {}) {
    const Finished finished = run(arguments, {.input = input});
    INFO(finished.out << finished.err);
    REQUIRE(finished.status == 0);
    CHECK(finished.err.empty());
    return finished.out;
  }

  std::string port() { return port_of(cluster["b"].address); }
  std::string cli(const Strings& arguments, const std::string& input = {}) {
    return output_of(Strings{"redis-cli", "-p", port()} + arguments, input);
  }

  Cluster cluster;
};

TEST_CASE_METHOD(TwoNodes, "redis-cli works in each of its modes") {
  std::string lines;
  for (const auto& key : numbered("key", 3000)) lines += "SET " + key + " value\r\n";
  CHECK_THAT(cli({"--pipe"}, lines), Contains("errors: 0, replies: 3000"));
  CHECK(cli({"set", "big", std::string(1000, 'x')}) == "OK\n");
  CHECK(cli({}, "get key7\nincr n\ndel n\n") == "value\n1\n1\n");
  CHECK(cli({"-3", "--no-raw", "config", "get", "databases"}) == "1# \"databases\" => \"16\"\n");
  CHECK(std::ranges::count(cli({"--scan"}), '\n') == 3001);
  CHECK(cli({"--scan", "--pattern", "b?g"}) == "big\n");
  std::string sampled = cli({"--bigkeys"});
  std::erase(sampled, '\'');  // Redis 7.0 puts a key in two kinds of quotes.
  CHECK_THAT(sampled, Contains("Sampled 3001 keys") && Contains("\"big\" has 1000 bytes"));
}

TEST_CASE_METHOD(TwoNodes, "redis-benchmark runs its string tests with no warning") {
  const std::string report = output_of({"redis-benchmark", "-p", port(), "-n", "4000", "-c", "10",
                                        "-P", "8", "--csv", "-t", "ping,set,get,incr,mset"});
  CHECK(std::ranges::count(report, '\n') == 7);
  CHECK(cli({"get", "counter:__rand_int__"}) == "4000\n");
}

TEST_CASE_METHOD(TwoNodes, "redis-py works, with its pipelines and transactions") {
  // Debian's python3-redis is for Debian's Python, whatever else is in PATH.
  CHECK(output_of({"/usr/bin/python3", "-", port()}, R"(
import sys, redis
r = redis.Redis("127.0.0.1", int(sys.argv[1]), client_name="test")
assert r.ping() and r.client_getname() == "test" and r.info()["loading"] == 0
assert "test" in [client["name"] for client in r.client_list()]
assert r.command()["mget"]["last_key_pos"] == -1
assert r.set(b"\0\r\n", bytes(range(256)), ex=1000) and r.get(b"\0\r\n") == bytes(range(256))

pipe = r.pipeline()
for i in range(1000):
    pipe.set(f"key{i}", i).incr("total")
assert pipe.mget("key1", "none", "key999").execute()[-2:] == [1000, [b"1", None, b"999"]]
assert len(list(r.scan_iter("key*"))) == 1000

tries = []
def double(pipe):
    total = int(pipe.get("total"))
    tries.append(total)
    if len(tries) == 1:
        r.incr("total")
    pipe.multi()
    pipe.set("total", 2 * total)
r.transaction(double, "total")
print(tries, int(r.get("total")), r.dbsize())
)") == "[1000, 1001] 2002 1002\n");
}

}  // namespace
}  // namespace henge::test
