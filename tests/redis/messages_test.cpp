// Publish and subscribe, across a cluster.
#include "tests/support/catch.hpp"

#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

TEST_CASE("messages reach the subscribers of every node, in the order of their publisher") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Talk plain(cluster["a"].address);
  Talk matching(cluster["b"].address);
  Talk sharded(cluster["c"].address);
  Talk publisher(cluster["c"].address);
  CHECK(plain("SUBSCRIBE news") == "[subscribe, news, 1]");
  CHECK(matching("PSUBSCRIBE n*s") == "[psubscribe, n*s, 1]");
  CHECK(sharded("SSUBSCRIBE news") == "[ssubscribe, news, 1]");
  CHECK(publisher("PUBSUB NUMSUB news none") == "[news, 1, none, 0]");
  CHECK(publisher("PUBSUB NUMPAT") == "1");
  CHECK(publisher("PUBSUB CHANNELS") == "[news]");
  CHECK(publisher("PUBSUB SHARDCHANNELS x*") == "[]");

  const Strings texts = numbered("text", 500);
  std::vector<Strings> publications;
  publications.reserve(texts.size());
  for (const auto& text : texts) publications.push_back({"PUBLISH", "news", text});
  CHECK(publisher.pipeline(publications) == Strings(texts.size(), "2"));
  for (const auto& text : texts) {
    REQUIRE(show(plain.receive()) == "[message, news, " + text + "]");
    REQUIRE(show(matching.receive()) == "[pmessage, n*s, news, " + text + "]");
  }
  CHECK(Talk(cluster["a"].address)("SPUBLISH news late") == "1");
  CHECK(show(sharded.receive()) == "[smessage, news, late]");

  Talk newcomer(cluster.add("d").address);
  REQUIRE(eventually([&] { return newcomer("PUBLISH nods hello") == "1"; }));
  CHECK(show(matching.receive()) == "[pmessage, n*s, nods, hello]");
  CHECK(plain("UNSUBSCRIBE") == "[unsubscribe, news, 0]");
  cluster["b"].process().kill();
  CHECK(eventually([&] { return publisher("PUBLISH news unheard") == "0"; }));
}

TEST_CASE_METHOD(OneNode, "a subscriber may run other commands only in RESP3") {
  CHECK(say("SUBSCRIBE c") == "[subscribe, c, 1]");
  CHECK_THAT(say("GET k"), StartsWith("-ERR Can't execute 'get'"));
  CHECK(say("PING") == "[pong, ]");
  CHECK(say("RESET") == "RESET");
  say("HELLO 3");
  say.send_bytes("SUBSCRIBE c\r\nGET k\r\nQUIT\r\n");
  CHECK(say.receive_until_closed() == ">3\r\n$9\r\nsubscribe\r\n$1\r\nc\r\n:1\r\n_\r\n+OK\r\n");
}

TEST_CASE_METHOD(OneNode, "a subscriber that reads nothing is dropped, and the log says so") {
  Talk slow(node.address);
  CHECK(slow("SUBSCRIBE c") == "[subscribe, c, 1]");
  const std::string large(1 << 20, 'm');
  int sent = 0;
  while (sent < 200 && say({"PUBLISH", "c", large}) == "1") ++sent;
  CHECK(sent > 32);
  CHECK(sent < 200);
  CHECK(logs(node, "32 MiB unread"));
}

}  // namespace
}  // namespace henge::test
