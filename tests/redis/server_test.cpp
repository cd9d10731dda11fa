// What monitoring tools and clients in cluster mode ask of a node.
#include "tests/support/catch.hpp"

#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

TEST_CASE_METHOD(OneNode, "INFO counts keys, hits, misses, expiries, commands and bytes") {
  say.pipeline(
      {{"SET", "a", "1"}, {"GET", "a"}, {"GET", "b"}, {"GET", "c"}, {"SET", "d", "1", "PX", "1"}});
  CHECK_THAT(say("INFO stats"), Contains("keyspace_hits:1\r") && Contains("keyspace_misses:2\r") &&
                                    !Contains("total_net_input_bytes:0") &&
                                    !Contains("total_net_output_bytes:0"));
  CHECK_THAT(say("INFO commandstats"), Contains("cmdstat_get:calls=3,"));
  CHECK_THAT(say("INFO memory"), Contains("used_memory:") && !Contains("used_memory:0"));
  REQUIRE(eventually([&] { return say("EXISTS d") == "0"; }));
  CHECK_THAT(say("INFO stats"), Contains("expired_keys:1\r"));
  say.pipeline({{"SELECT", "9"}, {"HSET", "h", "f", "v"}, {"SETEX", "e", "900", "v"}});
  CHECK(eventually([&] {
    const std::string keyspace = say("INFO keyspace");
    return contains(keyspace, "db0:keys=1,expires=0") && contains(keyspace, "db9:keys=2,expires=1");
  }));
}

TEST_CASE("the slow log has a command that had to wait, and WAIT counts the other copies") {
  Cluster cluster;
  cluster.grow({"a", "b"});
  Talk say(cluster["a"].address);
  CHECK(say("SLOWLOG RESET") == "OK");
  cluster["b"].process().pause();
  say.send({"SET", "slow", "1"});
  std::this_thread::sleep_for(std::chrono::milliseconds(100));
  cluster["b"].process().resume();
  CHECK(show(say.receive()) == "OK");
  CHECK_THAT(say("SLOWLOG GET -1"), Contains("[SET, slow, 1]"));
  CHECK(say("SLOWLOG LEN") != "0");
  CHECK(eventually([&] { return say("WAIT 1 100") == "1"; }));
}

TEST_CASE_METHOD(OneNode, "LATENCY, which exporters ask for, has no events") {
  CHECK(say("LATENCY LATEST") == "[]");
  CHECK(say("LATENCY HISTORY command") == "[]");
  CHECK(say("LATENCY RESET") == "0");
  CHECK_THAT(say("LATENCY HELP"), Contains("HISTORY"));
}

TEST_CASE_METHOD(OneNode, "CLIENT KILL ends another connection, and MEMORY USAGE sizes a key") {
  Talk other(node.address);
  const std::string id = other("CLIENT ID");
  other.send({"BLPOP", "queue", "0"});
  CHECK(say("CLIENT KILL ID " + id) == "1");
  CHECK_THROWS(other.receive());
  CHECK(say("CLIENT KILL 127.0.0.1:1") == "-ERR No such client");

  say(Strings{"RPUSH", "list"} + Strings(100, std::string(100, 'x')));
  CHECK(say.call({"MEMORY", "USAGE", "list"}).integer == Approx(11'000).margin(1000));
  CHECK(say("MEMORY USAGE none") == "(nil)");
  CHECK(say("CLUSTER SLOTS") == "-ERR This instance has cluster support disabled");
}

/// Writes, prints how many requests the nodes had to forward, kills a node, and reads.
constexpr auto cluster_client = R"(
import os, signal, sys, time
from redis.cluster import RedisCluster
from redis.exceptions import RedisError, RedisClusterException
client = RedisCluster(host='127.0.0.1', port=int(sys.argv[1]), decode_responses=True)
def forwarded():
    infos = client.info('henge', target_nodes=RedisCluster.ALL_NODES).values()
    return sum(info['requests_forwarded'] for info in infos)
before = forwarded()
for n in range(300):
    client.set(f'key{n}', n)
print(len(client.get_primaries()), forwarded() - before)
# redis-py 4.3 cannot get past the death of the first node in its own list.
pids = dict(zip(sys.argv[1::2], sys.argv[2::2]))
os.kill(int(pids[str(client.get_primaries()[-1].port)]), signal.SIGKILL)
def get(key):
    for _ in range(300):
        try:
            return client.get(key)
        except (RedisError, RedisClusterException):
            time.sleep(0.1)
print(all(get(f'key{n}') == str(n) for n in range(300)))
)";

TEST_CASE("with --hash redis, cluster clients go to each primary, and find the next when it dies") {
  Cluster cluster({.founding_flags = {"--hash", "redis"}});
  cluster.grow({"a", "b", "c"});
  Talk say(cluster["a"].address);
  CHECK(say("CLUSTER KEYSLOT 123456789") == "12739");  // The check value of CRC-16/XMODEM.
  CHECK(say("CLUSTER KEYSLOT {123456789}more") == "12739");
  CHECK_THAT(say("CLUSTER INFO"), Contains("cluster_state:ok") && Contains("known_nodes:3"));
  CHECK(std::ranges::count(say("CLUSTER NODES"), '\n') == 3);
  CHECK(say.call({"CLUSTER", "SHARDS"}).elements.size() == 3);
  std::int64_t next = 0;
  for (const net::Reply& range : say.call({"CLUSTER", "SLOTS"}).elements) {
    CHECK(range.elements.at(0).integer == next);
    next = range.elements.at(1).integer + 1;
  }
  CHECK(next == 16384);
  Strings command{"/usr/bin/python3", "-c", cluster_client};
  for (const Server& server : cluster.servers())
    command.insert(command.end(),
                   {port_of(server.address), std::to_string(server.process().pid())});
  CHECK(output_of(run(command)) == "3 0\nTrue\n");
}

}  // namespace
}  // namespace henge::test
