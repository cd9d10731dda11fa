// Passwords, limits, and clients that misbehave, against a node whose memory is capped.
#include <poll.h>
#include <sys/socket.h>
#include "tests/support/catch.hpp"

#include <algorithm>

#include "net/resp/writer.hpp"
#include "tests/redis/fixture.hpp"
#include "tests/support/memory.hpp"

namespace henge::test {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20;

std::string repeated(std::string_view text, std::size_t count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

/// Waits for the other side to close, without reading.
bool is_dropped(const Connection& connection) {
  pollfd closed{.fd = connection.descriptor(), .events = POLLRDHUP};
  return ::poll(&closed, 1, static_cast<int>(patience.count())) == 1;
}

/// jemalloc keeps the addresses of what it has freed, and the cap would count them as memory.
Server& start_without_spare_addresses(Cluster& cluster) {
  Server& node = cluster.prepare("a");
  node.environment = {"MALLOC_CONF=retain:false"};
  node.start();
  return node;
}

/// A node that is killed if it maps 2 GiB more than it started with.
struct CappedNode {
  /// A sanitizer makes copying large replies several times slower.
  explicit CappedNode(const Strings& flags = sanitized ? Strings{"--request-timeout", "80s"}
                                                       : Strings{})
      : cluster({.flags = Strings{"--memory", "256MiB"} + flags}) {
    cap_memory(node.process());
  }

  void check_peak_below(std::size_t mebibytes) const {
    test::check_peak_below(node.process(), mebibytes);
  }

  Cluster cluster;
  Server& node = start_without_spare_addresses(cluster);
  Talk say{node.address};
};

TEST_CASE("a node with a password runs nothing before it, and drops who does not give it") {
  Cluster cluster({.password = "sesame"});
  const std::string address = cluster.add("a").address;
  const Connection silent(address);
  Talk say(address);
  CHECK(say.pipeline({{"SET", "k", "1"}, {"HENGE", "STATUS"}, {"MULTI"}}) ==
        Strings(3, "-NOAUTH Authentication required."));
  CHECK_THAT(say("HELLO 3"), StartsWith("-NOAUTH HELLO"));
  for (const auto* line : {"AUTH sesam", "AUTH sesamesesame", "AUTH ''", "AUTH root sesame",
                           "HELLO 3 AUTH default Sesame"}) {
    CHECK_THAT(Talk(address)(line), StartsWith("-WRONGPASS"));
  }

  Talk large(address);
  large.send_bytes("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$5000\r\n");
  CHECK_THAT(large.receive_until_closed(), Contains("before AUTH is at most 4 KiB"));

  Talk known(address);
  CHECK(known.pipeline({{"AUTH", "sesame"}, {"APPEND", "k", std::string(100'000, 'v')}}) ==
        Strings{"OK", "100000"});
  CHECK_FALSE(contains(known("INFO") + known("CONFIG GET *") + known("CLIENT LIST"), "sesame"));
  CHECK(is_dropped(silent));
  CHECK(known("RESET") == "RESET");
  CHECK_THAT(known("STRLEN k"), StartsWith("-NOAUTH"));
  CHECK_THAT(known("HELLO 2 AUTH default sesame"), StartsWith("[server"));
  CHECK(known("STRLEN k") == "100000");
}

TEST_CASE("one pipeline may have many commands before AUTH, and large ones after it") {
  Cluster cluster({.partitions = 1, .password = "sesame"});
  std::vector commands(500, Strings{"GET", "k"});
  Strings replies(commands.size(), "-NOAUTH Authentication required.");
  const Strings append{"APPEND", "k", std::string(200'000, 'v')};
  commands.insert(commands.end(), {{"AUTH", "sesame"}, append, append});
  replies.insert(replies.end(), {"OK", "200000", "400000"});
  CHECK(Talk(cluster.add("a").address).pipeline(commands) == replies);
}

TEST_CASE_METHOD(CappedNode, "malformed input and HTTP end only their own connection") {
  const auto last_words = [&](const std::string& bytes) {
    const Connection connection(node.address);
    connection.send_bytes(bytes);
    return connection.receive_until_closed();
  };
  CHECK(last_words("SET k 1\r\n*1\r\n:1\r\nSET k 2\r\n") ==
        "+OK\r\n-ERR Protocol error: expected '$', got ':'\r\n");
  CHECK_THAT(last_words("PUT /k HTTP/1.1\r\nHost: x\r\n\r\nSET k 3\r\n"), Contains("not HTTP"));
  CHECK_THAT(last_words("*1\r\n$67108865\r\n"), Contains("a value is at most 64 MiB"));
  CHECK(say("MGET k /k") == "[1, (nil)]");

  std::deque<Connection> liars;
  while (liars.size() < 100) {
    liars.emplace_back(node.address).send_bytes("*1048576\r\n$67108864\r\nx");
  }
  CHECK(Talk(node.address)("DBSIZE") == "1");
  check_peak_below(200);
}

TEST_CASE_METHOD(CappedNode, "the largest key and value work, and a byte more is refused") {
  const std::string key(net::max_key_bytes, 'k');
  const std::string value(net::max_value_bytes, 'v');
  CHECK(say({"SET", key, value}) == "OK");
  CHECK((say({"GET", key}) == value));
  CHECK_THAT(say({"APPEND", key, "v"}), Contains("exceeds maximum") && Contains("64 MiB"));
  CHECK(say({"MSET", "a", "1", key + 'k', "2"}) == "-ERR a key is at most 64 KiB");
  CHECK(say("EXISTS a") == "0");
  CHECK(say({"KEYS", repeated("*k", 2047) + "x"}) == "[]");
  CHECK(say({"KEYS", repeated("*k", 2049)}) == "-ERR a pattern is at most 4 KiB");
}

TEST_CASE_METHOD(CappedNode, "a million commands are all taken before any reply is read") {
  constexpr std::size_t count = 1'000'000;
  say("SET k 0123456789");
  say.send_bytes(repeated("GET k\r\n", count) + "QUIT\r\n");
  CHECK((say.receive_until_closed() == repeated("$10\r\n0123456789\r\n", count) + "+OK\r\n"));
  check_peak_below(200);
}

TEST_CASE_METHOD(CappedNode, "clients that never read hold bounded memory, and are dropped") {
  say({"SET", "k", std::string(mebibyte, 'v')});
  std::deque<Connection> deaf;
  while (deaf.size() < 10) deaf.emplace_back(node.address).send_bytes(repeated("GET k\r\n", 5000));
  CHECK(say.pipeline(std::vector(200, Strings{"GET", "k"})).back().size() == mebibyte);
  CHECK(logs(node, "it reads no replies"));
  CHECK(say("PING") == "PONG");
  check_peak_below(400);
}

TEST_CASE_METHOD(CappedNode, "a reply of gigabytes is refused, and the connection goes on") {
  Strings one_partition{"MGET"};
  Strings all_partitions{"MGET"};
  std::vector<Strings> transaction{{"MULTI"}};
  for (const auto& key : numbered("k", 32)) {
    say({"SET", key, std::string(mebibyte, 'v')});
    one_partition.insert(one_partition.end(), 200, "k0");
    all_partitions.insert(all_partitions.end(), 50, key);
    transaction.insert(transaction.end(), 200, {"GET", "k0"});
  }
  transaction.push_back({"EXEC"});
  CHECK(say(one_partition) == "-ERR a reply is at most 256 MiB");
  CHECK(say(all_partitions) == "-ERR a reply is at most 256 MiB");
  CHECK(say.pipeline(transaction).back() == "-ERR a reply is at most 256 MiB");
  CHECK(say("DBSIZE") == "32");
  check_peak_below(1024);
}

TEST_CASE_METHOD(CappedNode, "a KEYS reply over the limit is refused, and the connection goes on") {
  // The fewest keys that exceed it, with the bytes that frame them.
  constexpr std::size_t count = 256 * mebibyte / net::max_key_bytes;
  Client client = cluster.client();
  for (std::string key : numbered("k", count)) {
    key.resize(net::max_key_bytes, '.');
    client.put(key, "").value();
  }
  std::string reply;
  REQUIRE(eventually([&] { return !(reply = say("KEYS *")).starts_with("-TRYAGAIN"); }));
  CHECK(reply.substr(0, 100) == "-ERR a reply is at most 256 MiB");
  CHECK(say("PING") == "PONG");
  check_peak_below(1024);
}

TEST_CASE_METHOD(CappedNode, "requests that are still arriving share one limit") {
  // Each fits a buffer of 4 MiB. Only their last bytes pass the limit, so no send is cut short.
  constexpr std::size_t count = 130;
  std::string unfinished = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$5000000\r\n";
  const std::size_t whole_bytes = unfinished.size() + 5'000'000;
  unfinished.resize(512 * mebibyte / count + 4, 'v');
  std::deque<Connection> senders;
  while (senders.size() < count) senders.emplace_back(node.address).send_bytes(unfinished);

  const auto has_reply = [](const Connection& connection) {
    pollfd readable{.fd = connection.descriptor(), .events = POLLIN};
    return ::poll(&readable, 1, 0) == 1;
  };
  REQUIRE(eventually([&] { return std::ranges::any_of(senders, has_reply); }));
  CHECK(std::ranges::find_if(senders, has_reply)->receive_until_closed() ==
        "-TRYAGAIN the limit on all requests that are still arriving is 512 MiB\r\n");
  CHECK(say("PING") == "PONG");

  // What the refused one held is room for another to finish.
  const auto spared = std::ranges::find_if_not(senders, has_reply);
  REQUIRE(spared != senders.end());
  spared->send_bytes(std::string(whole_bytes - unfinished.size(), 'v') + "\r\n");
  CHECK(show(spared->receive()) == "OK");
  check_peak_below(768);
}

TEST_CASE_METHOD(CappedNode, "the client that holds the most is dropped when all hold too much") {
  // An argument counts as 16 bytes, so this counts as a mebibyte and takes far less.
  const std::string command = "*65536\r\n$6\r\nEXISTS\r\n" + repeated("$0\r\n\r\n", 65'535);
  const auto hold = [&](Talk& client, int mebibytes) {
    REQUIRE(client("MULTI") == "OK");
    for (int i = 0; i < mebibytes; ++i) {
      client.send_bytes(command);
      REQUIRE(show(client.receive()) == "QUEUED");
    }
  };
  Talk largest(node.address);
  Talk second(node.address);
  hold(largest, 200);
  hold(second, 190);
  hold(say, 187);
  CHECK(is_dropped(largest));
  CHECK(logs(node, "it holds the most memory, and the limit for all is 576 MiB"));
  CHECK(second("DISCARD") == "OK");
  CHECK(say("DISCARD") == "OK");
  check_peak_below(300);
}

TEST_CASE_METHOD(CappedNode, "a transaction that never ends is refused at its limit") {
  const Strings command{"SET", "k", std::string(8 * mebibyte, 'v')};
  say("MULTI");
  for (int i = 0; i < 31; ++i) REQUIRE(say(command) == "QUEUED");
  CHECK(say(command) == "-ERR a transaction is at most 256 MiB");
  for (int i = 0; i < 100; ++i) REQUIRE(say(command) == "QUEUED");
  CHECK_THAT(say("EXEC"), StartsWith("-EXECABORT"));
  check_peak_below(768);
}

TEST_CASE("small commands that each rewrite a large value cost bounded memory") {
  // However slow the machine is, none of them waits too long for its turn.
  CappedNode capped({"--request-timeout", "90s"});
  capped.say("SETRANGE k 4000000 x");
  CHECK(capped.say.pipeline(std::vector(250, Strings{"APPEND", "k", "x"})).back() == "4000251");
  capped.check_peak_below(768);
}

}  // namespace
}  // namespace henge::test
