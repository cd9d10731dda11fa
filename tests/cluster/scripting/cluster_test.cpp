// Scripts on three nodes, where their keys are anywhere and a run may be repeated.
#include "tests/support/catch.hpp"

#include <future>

#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

struct ThreeNodes {
  Cluster cluster;
  Status status = cluster.grow({"a", "b", "c"});
  Talk a{cluster["a"].address};
  Talk b{cluster["b"].address};
};

TEST_CASE_METHOD(ThreeNodes, "a script is atomic over keys that it did not declare") {
  const std::string transfer = R"(
    local from, to = 'account' .. math.random(8), 'account' .. math.random(8)
    redis.call('decrby', from, 5)
    redis.call('incrby', to, 5)
    redis.call('rpush', 'transfers', from .. to))";
  const std::string total = R"(
    local sum = 0
    for i = 1, 8 do sum = sum + (redis.call('get', 'account' .. i) or 0) end
    return sum)";
  std::vector<std::future<Strings>> clients;
  for (const std::string& address : cluster.addresses()) {
    clients.push_back(std::async(std::launch::async, [&, address] {
      Connection connection(address);
      Strings replies;
      for (int i = 0; i < 40; ++i) {
        replies.push_back(connection({"EVAL", transfer, "0"}));
        replies.push_back(connection({"EVAL_RO", total, "0"}));
      }
      return replies;
    }));
  }
  for (auto& client : clients) {
    const Strings replies = client.get();
    for (std::size_t i = 0; i < replies.size(); ++i) REQUIRE(replies[i] == (i % 2 ? "0" : "(nil)"));
  }
  CHECK(a("LLEN transfers") == "120");
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE_METHOD(ThreeNodes, "a script that is run many times over takes effect once") {
  CHECK(a("MSET link0 link1 link1 link2 link2 link3 link3 end") == "OK");
  CHECK(b("SUBSCRIBE news") == "[subscribe, news, 1]");
  const std::string follow = R"(
    redis.log(redis.LOG_WARNING, 'following', 'links')
    redis.call('publish', 'news', 'started')
    local key = 'link0'
    while key ~= 'end' do key = redis.call('get', key) end
    return redis.call('incr', 'runs'))";
  CHECK(a({"EVAL", follow, "0"}) == "1");
  a("PUBLISH news over");
  CHECK(show(b.receive()) == "[message, news, started]");
  CHECK(show(b.receive()) == "[message, news, over]");
  REQUIRE(logs(cluster["a"], "following links"));
  const std::string log = cluster["a"].process().err();
  CHECK(log.find("following links") == log.rfind("following links"));

  const std::string count =
      "local n = 0 for i = 0, 4999 do n = n + redis.call('del', 'k' .. i) end";
  a.load(numbered("k", 4000));
  CHECK(a({"EVAL", count + " return n", "0"}) == "4000");

  // As in Redis, an error of the script's own undoes nothing.
  CHECK_THAT(a({"EVAL", "redis.call('mset', 'x', 1, 'y', 2) error('late')", "0"}),
             Contains("late"));
  CHECK(a("MGET x y") == "[1, 2]");
}

TEST_CASE_METHOD(ThreeNodes, "a node runs the scripts that it knows, also within MULTI") {
  const std::string sha1 = a({"SCRIPT", "LOAD", "return redis.call('incrby', KEYS[1], ARGV[1])"});
  CHECK_THAT(b({"EVALSHA", sha1, "1", "k", "1"}), StartsWith("-NOSCRIPT"));
  for (const std::string& key : numbered("k", 8)) {
    const Strings replies = a.pipeline(
        {{"MULTI"}, {"SET", key, "1"}, {"EVALSHA", sha1, "1", key, "2"}, {"GET", key}, {"EXEC"}});
    CHECK(replies.back() == "[OK, 3, 3]");
  }
}

TEST_CASE_METHOD(ThreeNodes, "a pipeline of endless scripts does not shut other clients out") {
  const Strings endless{"EVAL", "redis.call('mset', 'x', 1, 'y', 2) while true do end", "0"};
  std::string bytes;
  for (int i = 0; i < 40; ++i)
    net::write_request(bytes, std::vector<std::string_view>(endless.begin(), endless.end()));
  a.send_bytes(bytes);
  CHECK_THAT(show(a.receive()), Contains("ran for more than"));
  CHECK(Talk(cluster["a"].address)("MGET x y") == "[(nil), (nil)]");

  const std::string log = cluster["a"].process().err();
  int stopped = 0;
  for (auto at = log.find("stopped script"); at != std::string::npos;
       at = log.find("stopped script", at + 1)) {
    ++stopped;
  }
  CHECK(stopped < 20);
  CHECK(cluster["b"].status().value().terms == status.terms);
}

}  // namespace
}  // namespace henge::test
