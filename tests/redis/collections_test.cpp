// Collections on real nodes, where the comparison with Redis cannot reach: waiting, faults and
// size.
#include "tests/support/catch.hpp"

#include <fmt/core.h>

#include <deque>

#include "tests/redis/fixture.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

void await_blocked(const Server& node, int count) {
  const std::string line = "blocked_clients:" + std::to_string(count) + "\r\n";
  REQUIRE(eventually([&] { return contains(node.connect()({"INFO", "clients"}), line); }));
}

/// A key with this prefix whose primary is the member.
std::string key_of(Talk& say, const std::string& prefix, const std::string& member) {
  for (const std::string& key : numbered(prefix, 500)) {
    if (say.call({"HENGE", "LOCATE", key}).elements.at(1).text == member) return key;
  }
  throw std::runtime_error(member + " is the primary of no key");
}

/// Of the records of every kind, in the first page of each partition.
std::size_t dumped_bytes(Talk& say) {
  const net::Reply snapshots = say.call({"HENGE", "SNAPSHOT"});
  if (snapshots.elements.empty()) FAIL(show(snapshots));
  std::size_t bytes = 0;
  for (int partition = 0; const net::Reply& each : snapshots.elements) {
    bytes += say({"HENGE", "PAGE", each.elements.at(0).text, std::to_string(partition++),
                  each.elements.at(1).text})
                 .size();
  }
  return bytes;
}

TEST_CASE_METHOD(OneNode, "the longest waiter on a key is served first, and each element once") {
  std::deque<Talk> waiters;
  for (int i = 0; i < 3; ++i) {
    waiters.emplace_back(node.address).send({"BLPOP", "other", "queue", "0"});
    await_blocked(node, i + 1);
  }
  CHECK(say("RPUSH queue 1 2") == "2");
  CHECK(show(waiters[0].receive()) == "[queue, 1]");
  CHECK(show(waiters[1].receive()) == "[queue, 2]");
  CHECK(say("LPUSH other 3") == "1");
  CHECK(show(waiters[2].receive()) == "[other, 3]");
  CHECK(say("EXISTS queue other") == "0");
}

TEST_CASE_METHOD(OneNode, "a waiter that has gone takes nothing, and none holds up a stop") {
  {
    const Talk gone(node.address);
    gone.send({"BRPOP", "queue", "0"});
    await_blocked(node, 1);
  }
  await_blocked(node, 0);
  CHECK(say("RPUSH queue kept") == "1");
  CHECK(say("LRANGE queue 0 -1") == "[kept]");

  say.send({"BZPOPMIN", "scores", "0"});
  await_blocked(node, 1);
  CHECK(node.process().stop() == 0);
  CHECK(show(say.receive()) == "-TRYAGAIN this node is stopping");
}

TEST_CASE("a waiter follows its keys through a failover and a move") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Talk say(cluster["a"].address);
  const std::string list = key_of(say, "list", "b");
  const std::string scores = key_of(say, "scores", "c");
  const std::string stream = key_of(say, "stream", "b");
  Talk popper(cluster["a"].address);
  Talk ranker(cluster["a"].address);
  Talk reader(cluster["a"].address);
  popper.send({"BLMOVE", list, "done", "LEFT", "LEFT", "0"});
  ranker.send({"BZPOPMIN", "absent", scores, "0"});
  reader.send({"XREAD", "BLOCK", "0", "STREAMS", stream, "$"});
  await_blocked(cluster["a"], 3);

  cluster["b"].process().kill();
  CHECK(say({"RPUSH", list, "job"}) == "1");
  CHECK(show(popper.receive()) == "job");
  CHECK(say("LRANGE done 0 -1") == "[job]");
  CHECK(say({"XADD", stream, "1-1", "f", "v"}) == "1-1");
  CHECK(show(reader.receive()) == "[[" + stream + ", [[1-1, [f, v]]]]]");

  cluster["b"].start();
  cluster.settle();
  cluster.leave("c");
  CHECK(say({"ZADD", scores, "2", "m"}) == "1");
  CHECK(show(ranker.receive()) == "[" + scores + ", m, 2]");
}

TEST_CASE("every type survives a move, a failover and a restart, small or large") {
  Cluster cluster;
  Talk first(cluster.add("a").address);
  std::vector<Strings> writes{{"SELECT", "3"}};
  std::vector<Strings> reads{{"SELECT", "3"}};
  for (const std::size_t size : {2, 1500}) {
    const std::string n = std::to_string(size);
    for (const std::string& element : numbered("element", size)) {
      writes.insert(writes.end(), {{"HSET", "h" + n, element, element},
                                   {"SADD", "s" + n, element},
                                   {"LPUSH", "l" + n, element},
                                   {"ZADD", "z" + n, element.substr(7), element},
                                   {"XADD", "x" + n, "*", "field", element}});
    }
    writes.push_back({"EXPIRE", "h" + n, "9000"});
    reads.insert(reads.end(), {{"HGETALL", "h" + n},
                               {"PEXPIRETIME", "h" + n},
                               {"SMEMBERS", "s" + n},
                               {"LRANGE", "l" + n, "0", "-1"},
                               {"ZRANGE", "z" + n, "0", "-1", "WITHSCORES"},
                               {"XRANGE", "x" + n, "-", "+"}});
  }
  first.pipeline(writes);
  const Strings expected = first.pipeline(reads);
  REQUIRE(first("XLEN x1500") == "1500");

  cluster.grow({"b", "c"});
  CHECK((Talk(cluster["c"].address).pipeline(reads) == expected));
  CHECK(cluster.henge({"check"}).status == 0);
  cluster["a"].process().kill();
  CHECK((Talk(cluster["b"].address).pipeline(reads) == expected));
  for (const auto* name : {"b", "c"}) cluster[name].process().kill();
  for (Server& server : cluster.servers()) server.launch();
  for (const Server& server : cluster.servers()) server.await();
  cluster.settle();
  CHECK((Talk(cluster["a"].address).pipeline(reads) == expected));
  CHECK(Talk(cluster["a"].address)("DBSIZE") == "0");
}

TEST_CASE_METHOD(OneNode, "the elements of a deleted, overwritten or expired key are reclaimed") {
  const std::size_t empty = dumped_bytes(say);
  for (const auto* key : {"deleted", "overwritten", "expired", "kept"})
    say(Strings{"SADD", key} + numbered("a member of some length ", 1000));
  const std::size_t each = (dumped_bytes(say) - empty) / 4;
  REQUIRE(each > 20'000);
  say.pipeline({{"DEL", "deleted"}, {"SET", "overwritten", "v"}, {"PEXPIRE", "expired", "1"}});
  CHECK(eventually([&] { return dumped_bytes(say) < empty + each + 1000; }));
  CHECK(say.call({"SMEMBERS", "kept"}).elements.size() == 1000);
}

TEST_CASE("a collection of five million elements stays within the memory budget", "[.large]") {
  constexpr int size = 5'000'000;
  constexpr std::uint64_t budget_mib = 144;
  Cluster cluster({.replicas = 1, .flags = {"--memory", "64MiB"}});
  Talk say(cluster.add("a").address);
  Writers others({cluster["a"].address});
  for (int first = 0; first < size; first += 1000) {
    Strings command{"ZADD", "big"};
    for (int i = first; i < first + 1000; ++i)
      command.insert(command.end(), {std::to_string(i), fmt::format("member:{:08}", i)});
    REQUIRE(say(command) == "1000");
  }
  std::size_t scanned = 0;
  std::string cursor = "0";
  do {
    const net::Reply page = say.call({"ZSCAN", "big", cursor, "COUNT", "2000"});
    cursor = page.elements.at(0).text;
    scanned += page.elements.at(1).elements.size() / 2;
  } while (cursor != "0");
  CHECK(scanned == size);
  CHECK(say("ZINCRBY big -9000000 member:04000000") == "-5000000");
  CHECK(say("ZRANK big member:03000000") == "3000001");
  const Writers::Report report = others.finish(cluster["a"].address);
  CHECK_THAT(report.errors, Equals(Strings{}));
  CHECK(report.longest_wait < std::chrono::seconds(1));
  check_peak_below(cluster["a"].process(), budget_mib);

  Talk second(cluster.add("b").address);
  Writers more({cluster["b"].address}, "more:");
  cluster.leave("a");
  CHECK(second("ZPOPMIN big") == "[member:04000000, -5000000]");
  CHECK(second("ZRANGE big 2500000 2500000") == "[member:02500000]");
  CHECK(second("DEL big") == "1");
  CHECK(eventually([&] { return dumped_bytes(second) < 100'000; }));
  const Writers::Report later = more.finish(cluster["b"].address);
  CHECK_THAT(later.errors, Equals(Strings{}));
  CHECK(later.longest_wait < std::chrono::seconds(1));
  check_peak_below(cluster["b"].process(), budget_mib);
}

}  // namespace
}  // namespace henge::test
