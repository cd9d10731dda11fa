// What commands promise while partitions move and nodes fail.
#include "tests/support/catch.hpp"

#include <algorithm>
#include <atomic>
#include <future>

#include "tests/redis/fixture.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

struct ThreeNodes {
  explicit ThreeNodes(ClusterOptions options = {}) : cluster(std::move(options)) {
    cluster.grow({"a", "b", "c"});
    for (const auto& address : cluster.addresses()) nodes.emplace_back(address);
  }

  /// Each node in turn.
  Talk& any() { return nodes[turn++ % nodes.size()]; }

  /// Adds a page to `keys`, and returns the next cursor.
  std::string scan_page(const std::string& cursor, Strings& keys) {
    net::Reply page;
    REQUIRE(eventually([&] {
      page = any().call({"SCAN", cursor, "MATCH", "stable:*", "COUNT", "50"});
      return !page.text.starts_with("TRYAGAIN");
    }));
    std::ranges::move(sorted_texts(page.elements.at(1)), std::back_inserter(keys));
    CHECK(std::stoull(page.elements[0].text) < std::uint64_t{1} << 53);
    return page.elements[0].text;
  }

  Cluster cluster;
  std::deque<Talk> nodes;
  std::size_t turn = 0;
};

TEST_CASE_METHOD(ThreeNodes, "scans and counts during moves show each key once") {
  const Strings stable = numbered("stable:", 2000);
  any().load(stable);
  Churn churn(cluster);
  while (churn.done() < 2) {
    Strings seen;
    std::string cursor = "0";
    do {
      churn.step();
      const std::string passing = "passing:" + cursor;
      REQUIRE(any()("SET " + passing + " 1") == "OK");
      cursor = scan_page(cursor, seen);
      REQUIRE(any()("DBSIZE") == "2001");
      REQUIRE(any()("DEL " + passing) == "1");
    } while (cursor != "0");
    std::ranges::sort(seen);
    REQUIRE((seen == stable));
  }
  churn.finish();
  CHECK((sorted_texts(any().call({"KEYS", "*"})) == stable));
}

TEST_CASE_METHOD(ThreeNodes, "a scan, a watch and an expiry all go on through a failover") {
  const Strings stable = numbered("stable:", 2000);
  any().load(stable);
  const auto on_c = *std::ranges::find_if(stable, [&](const std::string& key) {
    return any().call({"HENGE", "LOCATE", key}).elements.at(1).text == "c";
  });
  Talk watcher(cluster["a"].address);
  REQUIRE(watcher("PEXPIREAT " + on_c + " 99999999999123") == "1");
  REQUIRE(watcher("WATCH " + on_c) == "OK");
  Strings seen;
  std::string cursor = scan_page("0", seen);

  cluster["c"].process().kill();
  nodes.pop_back();
  while (cursor != "0") cursor = scan_page(cursor, seen);
  std::ranges::sort(seen);
  CHECK((seen == stable));
  CHECK(watcher.pipeline({{"MULTI"}, {"PEXPIRETIME", on_c}, {"EXEC"}}).back() ==
        "[99999999999123]");
}

TEST_CASE_METHOD(ThreeNodes,
                 "no increment is lost and no transaction is seen in part during moves") {
  std::atomic<bool> stop = false;
  const auto count_through = [&](const std::string& address) {
    Talk say(address);
    std::int64_t rounds = 0;
    for (; !stop; ++rounds) {
      const auto replies =
          say.pipeline({{"INCR", "plain"}, {"MULTI"}, {"INCR", "{pair}1"}, {"INCR", "{pair}2"}});
      const auto pair = say.call({"EXEC"});
      if (replies[0].starts_with('-') || pair.elements.at(0) != pair.elements.at(1)) {
        throw std::runtime_error(replies[0] + " and " + show(pair));
      }
      for (bool done = false; !done;) {
        const auto read = say.pipeline({{"WATCH", "watched"}, {"GET", "watched"}});
        const auto next = std::to_string(std::stoll(read[1]) + 1);
        done = say.pipeline({{"MULTI"}, {"SET", "watched", next}, {"EXEC"}}).back() != "(nil)";
      }
    }
    return rounds;
  };
  any()("SET watched 0");
  std::vector<std::future<std::int64_t>> counters;
  const std::shared_ptr<void> stop_on_failure(nullptr, [&](void*) { stop = true; });
  for (const auto& address : cluster.addresses()) {
    counters.push_back(std::async(std::launch::async, count_through, address));
  }
  Churn churn(cluster);
  REQUIRE(eventually([&] { return churn.step(), churn.done() == 2; }));
  stop = true;
  std::int64_t total = 0;
  for (auto& counter : counters) total += counter.get();
  REQUIRE(total > 0);
  for (const auto* key : {"plain", "{pair}1", "{pair}2", "watched"}) {
    CHECK(any()({"GET", key}) == std::to_string(total));
  }
}

TEST_CASE_METHOD(ThreeNodes, "every writing command during moves leaves equal copies") {
  // clang-format off
  const Strings lines{
      "SET #a 1", "PUT #b 2 EX 9000", "SETNX #c 3", "SETEX #d 9000 4", "PSETEX #e 9000000 5",
      "GETSET #a 6", "GETDEL #c", "GETEX #b PX 8000000", "SET #f 7 IFEQ 7", "DELIFEQ #f 8",
      "MSET #f 7 #g 8 other# 9", "MSETNX #h 1 #i 2", "APPEND #log x", "SETRANGE #j 5 y", "INCR #n",
      "DECR #m", "INCRBY #n 5", "DECRBY #m 5", "INCRBYFLOAT #x 0.1", "COPY #b #k REPLACE",
      "RENAME #h #l", "RENAMENX #i #o", "DEL #o", "UNLINK #g", "EXPIRE #a 7000", "PERSIST #d",
      "PEXPIRE #j 7000000", "EXPIREAT #l 9999999999", "PEXPIREAT #f 1", "SET #brief 1 PX 1",
      "WATCH #a #never", "MULTI", "INCR #n", "DEL #e", "EXEC",
  };
  // clang-format on
  Churn churn(cluster);
  int rounds = 0;
  for (; churn.done() < 3; ++rounds) {
    churn.step();
    for (const auto& tag : numbered("", 8)) {
      std::string bytes;
      for (const auto& line : lines) {
        for (const char letter : line + '\n')
          bytes += letter == '#' ? '{' + tag + '}' : std::string{letter};
      }
      Talk& say = any();
      say.send_bytes(bytes);
      for (const auto& line : lines) {
        const auto reply = say.receive();
        if (reply.kind == net::Reply::Kind::error) FAIL(line << ": " << reply.text);
      }
    }
  }
  churn.finish();
  for (const auto& tag : numbered("{", 8)) {
    CHECK(any()("GET " + tag + "}n") == std::to_string(7 * rounds));
    CHECK(any()("STRLEN " + tag + "}log") == std::to_string(rounds));
  }
  for (int partition = 0; partition < 16; ++partition) {
    CHECK(any()("HENGE CHECK " + std::to_string(partition)) == "[]");
  }
}

TEST_CASE(
    "permanent, expiring and expired keys keep their exact expiry through moves and a crash") {
  Cluster cluster({.replicas = 1});
  std::vector<Strings> writes;
  std::vector<Strings> reads;
  for (const auto& number : numbered("", 100)) {
    writes.push_back({"SET", "permanent" + number, "v"});
    writes.push_back({"SET", "relative" + number, "v", "PX", "9000" + number + "123"});
    writes.push_back({"SET", "expired" + number, "v", "PX", "1"});
  }
  reads.reserve(writes.size());
  for (const Strings& write : writes) reads.push_back({"PEXPIRETIME", write[1]});
  Talk first(cluster.add("a").address);
  first.pipeline(writes);
  first("SET last v PX 2");
  REQUIRE(eventually([&] { return first("EXISTS last") == "0"; }));
  // The expired keys are not read, so that they travel.
  Strings expected;
  for (const Strings& read : reads)
    expected.push_back(read[1].starts_with('e') ? "-2" : first(read));
  REQUIRE(std::stoll(expected[1]) > 0);

  Server& second = cluster.add("b");
  cluster.leave("a");
  second.process().kill();
  second.start();
  CHECK(Talk(second.address).pipeline(reads) == expected);
  CHECK(Talk(second.address)("DBSIZE") == "200");
}

TEST_CASE("a command that fails in one of its partitions changes none of the others") {
  ThreeNodes three({.replicas = 1, .flags = {"--failure-timeout", "1s"}});
  Talk& say = three.nodes[0];
  Client client = three.cluster.client();
  const std::string up = key_on(client, "b");
  const std::string down = key_on(client, "c");
  say({"SET", up, "0"});
  three.cluster["c"].process().kill();
  REQUIRE(eventually([&] { return say({"GET", down}).starts_with("-TRYAGAIN"); }));

  CHECK_THAT(say({"MGET", up, down}), StartsWith("-TRYAGAIN"));
  CHECK_THAT(say("DBSIZE"), StartsWith("-TRYAGAIN"));
  CHECK_THAT(say({"MSET", up, "1", down, "1"}), StartsWith("-TRYAGAIN"));
  CHECK(say({"GET", up}) == "0");
  const auto exec = [&](const Strings& first, const Strings& second) {
    return say.pipeline({{"MULTI"}, first, second, {"EXEC"}}).back();
  };
  CHECK_THAT(exec({"GET", up}, {"SET", down, "2"}), StartsWith("-TRYAGAIN"));
  CHECK_THAT(exec({"SET", up, "2"}, {"GET", down}), StartsWith("-TRYAGAIN"));

  // A client that ignores a failed WATCH must not get an unguarded transaction.
  CHECK_THAT(say({"WATCH", down}), StartsWith("-TRYAGAIN"));
  CHECK(exec({"SET", up, "3"}, {"PING"}) == "(nil)");
  CHECK(say({"GET", up}) == "0");

  // A flush that is known to fail somewhere erases nothing anywhere.
  CHECK_THAT(say("FLUSHALL"), StartsWith("-TRYAGAIN"));
  CHECK(say({"GET", up}) == "0");
}

}  // namespace
}  // namespace henge::test
