// Commands on one real node, where the comparison with Redis cannot reach: Henge's own commands,
// its differences, time, and more than one connection.
#include "tests/support/catch.hpp"

#include <set>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/map/cluster_map.hpp"
#include "net/text.hpp"
#include "tests/redis/fixture.hpp"

namespace henge::test {
namespace {

TEST_CASE_METHOD(OneNode, "PUT, SET IFEQ and DELIFEQ make a lock that only its holder can touch") {
  CHECK(say("PUT lock mine NX PX 600000") == "OK");
  CHECK(say("SET lock theirs NX PX 600000") == "(nil)");
  CHECK(say("SET lock theirs IFEQ theirs") == "(nil)");
  CHECK(say("SET lock theirs IFEQ theirs GET") == "mine");
  CHECK(say("SET lock mine IFEQ mine PXAT 99999999999999") == "OK");
  CHECK(say("PEXPIRETIME lock") == "99999999999999");
  CHECK(say("SET lock mine IFEQ mine NX") == "-ERR syntax error");
  CHECK(say("SET lock mine IFEQ") == "-ERR syntax error");
  CHECK(say("DELIFEQ lock theirs") == "0");
  CHECK(say("DELIFEQ lock mine") == "1");
  CHECK(say("DELIFEQ lock mine") == "0");
  CHECK(say("SET lock mine IFEQ ''") == "(nil)");
}

TEST_CASE_METHOD(OneNode, "no command sees a key that has expired") {
  for (const auto& key : numbered("{t}", 9)) say("SET " + key + " 7 PX 1");
  say("SET last 7 PX 2");
  REQUIRE(eventually([&] { return say("GET last") == "(nil)"; }));
  CHECK(say("EXISTS {t}0") == "0");
  CHECK(say("INCR {t}1") == "1");
  CHECK(say("TTL {t}1") == "-1");
  CHECK(say("DEL {t}1 {t}2") == "1");
  CHECK(say("PERSIST {t}3") == "0");
  CHECK(say("RENAME {t}4 {t}5") == "-ERR no such key");
  CHECK(say("RANDOMKEY") == "(nil)");
  CHECK(say("SCAN 0") == "[0, []]");
  CHECK(say("DBSIZE") == "0");
}

TEST_CASE_METHOD(OneNode, "a transaction is aborted by any change to a watched key, and no other") {
  Talk other(node.address);
  const auto commits_after = [&](const Strings& lines) {
    CHECK(say("WATCH k") == "OK");
    for (const auto& line : lines) other(line);
    return say.pipeline({{"MULTI"}, {"INCR", "{k}count"}, {"EXEC"}}).back() != "(nil)";
  };
  CHECK(commits_after({"GET k", "DEL k", "WATCH k", "SET {k}other 1", "KEYS *"}));
  CHECK_FALSE(commits_after({"SET k 1", "DEL k"}));
  CHECK_FALSE(commits_after({"SET k 1"}));
  CHECK(commits_after({"SETNX k 2", "WATCH k"}));
  CHECK_FALSE(commits_after({"SET k 1", "WATCH k"}));
  CHECK_FALSE(commits_after({"EXPIRE k 1000"}));
  CHECK(say("GET {k}count") == "2");
  CHECK_FALSE(commits_after({"FLUSHALL"}));

  // The marks that WATCH leaves for missing keys are never seen.
  CHECK(say("WATCH missing") == "OK");
  CHECK(other("DBSIZE") == "0");
  CHECK(other("TYPE missing") == "none");
  CHECK(other("SET missing 1 XX") == "(nil)");
}

TEST_CASE_METHOD(OneNode, "commands over the whole cluster may open and close a transaction") {
  say("SET old 1");
  CHECK(say.pipeline({{"MULTI"},
                      {"FLUSHDB"},
                      {"MSET", "a", "1", "z", "2"},
                      {"PING"},
                      {"INCR", "a"},
                      {"DBSIZE"},
                      {"SCAN", "x"},
                      {"KEYS", "z"},
                      {"EXEC"}})
            .back() == "[OK, OK, PONG, 2, 2, -ERR invalid cursor, [z]]");
  const auto between = say.pipeline({{"MULTI"}, {"DEL", "a"}, {"DBSIZE"}, {"DEL", "z"}, {"EXEC"}});
  CHECK_THAT(between[3], Contains("cannot be between"));
  CHECK_THAT(between[4], StartsWith("-EXECABORT"));
  CHECK(say("DBSIZE") == "2");
}

TEST_CASE_METHOD(OneNode, "a command over the whole cluster keeps its place in a pipeline") {
  CHECK(say.pipeline({{"SET", "a", "1"},
                      {"DBSIZE"},
                      {"SET", "b", "1"},
                      {"KEYS", "[bc]"},
                      {"SET", "c", "1"},
                      {"FLUSHDB"},
                      {"SET", "d", "1"},
                      {"SCAN", "0"},
                      {"RANDOMKEY"},
                      {"DEL", "d"},
                      {"QUIT"}}) ==
        Strings{"OK", "1", "OK", "[b]", "OK", "OK", "OK", "[0, [d]]", "d", "1", "OK"});
  CHECK(say.receive_until_closed().empty());
}

TEST_CASE_METHOD(OneNode, "DBSIZE, KEYS and FLUSHDB page through a partition of many keys") {
  const Strings keys = numbered("{one}", 40'000);
  say.load(keys);
  CHECK(say("DBSIZE") == "40000");
  CHECK((sorted_texts(say.call({"KEYS", "*"})) == keys));
  CHECK(sorted_texts(say.call({"KEYS", "*}3999?"})).size() == 10);
  const auto page = say.call({"SCAN", "0", "COUNT", "20000", "TYPE", "STRING"});
  CHECK(page.elements.at(1).elements.size() == 20'000);
  CHECK(say("SCAN 0 TYPE hash COUNT 50000") == "[0, []]");
  CHECK(say("SCAN 18446744073709551615") == "[0, []]");
  std::set<std::string> drawn;
  for (int i = 0; i < 20; ++i) drawn.insert(say("RANDOMKEY"));
  CHECK(drawn.size() > 10);
  CHECK(say("FLUSHDB ASYNC") == "OK");
  CHECK(say("DBSIZE") == "0");
}

TEST_CASE_METHOD(OneNode, "a connection has a protocol, a name and a library, until RESET") {
  const std::string id = say("CLIENT ID");
  CHECK(say("HELLO 3 SETNAME app") == "[server, redis, version, 7.0.0, proto, 3, id, " + id +
                                          ", mode, standalone, role, master, modules, []]");
  CHECK(say("CLIENT SETINFO lib-name cpp") == "OK");
  CHECK_THAT(say("CLIENT SETINFO lib-ver 'a b'"), Contains("cannot contain spaces"));
  CHECK_THAT(say("CLIENT MAINT_NOTIFICATIONS ON"), StartsWith("-ERR unknown subcommand"));
  CHECK_THAT(Talk(node.address)("CLIENT LIST ID " + id),
             StartsWith("id=" + id + " addr=127.0.0.1:") && Contains(" name=app ") &&
                 Contains(" resp=3 lib-name=cpp "));
  say.send_bytes("GET none\r\nRESET\r\nGET none\r\nCLIENT GETNAME\r\nQUIT\r\nSET late 1\r\n");
  CHECK(say.receive_until_closed() == "_\r\n+RESET\r\n$-1\r\n$-1\r\n+OK\r\n");
  CHECK(Talk(node.address)("EXISTS late") == "0");
}

TEST_CASE_METHOD(OneNode, "the node describes itself and its commands") {
  CHECK_THAT(say("INFO"), Contains("\r\nloading:0\r\n") && Contains("redis_version:7.") &&
                              Contains("tcp_port:" + port_of(node.address)));
  CHECK(say("INFO CLUSTER") == "# Cluster\r\ncluster_enabled:0\r\n");
  CHECK(say("CONFIG GET SAVE append*") == "[appendfsync, everysec, appendonly, yes, save, ]");
  CHECK(say("COMMAND INFO mset none") ==
        "[[mset, -3, [write, denyoom], 1, -1, 2, [], [], [], []], (nil)]");
  CHECK(say("COMMAND GETKEYS mset a 1 b 2") == "[a, b]");
  CHECK(say("COMMAND COUNT") == std::to_string(say.call({"COMMAND"}).elements.size()));
  CHECK(std::stoll(say.call({"TIME"}).elements.at(0).text) ==
        Approx(std::time(nullptr)).margin(90));
  for (const auto* hidden : {"_batch a b", "_stamp a", "_survey a", "client|id x"}) {
    CHECK_THAT(say(hidden), StartsWith("-ERR unknown command"));
  }
  CHECK(say(R"("a\r\n+OK" "\x1b[2J")") ==
        "-ERR unknown command 'a  +OK', with args beginning with: ' [2J' ");
}

TEST_CASE_METHOD(OneNode, "HENGE reads and edits the map, and refuses bad arguments") {
  CHECK(say("HENGE LOCATE ''") == "[9, a]");
  CHECK(say("HENGE CHECK 9") == "[]");
  CHECK(say("HENGE SET-WEIGHT a 2.5") == "OK");
  CHECK(say("HENGE SET-REPLICAS 3") == "OK");
  const auto map = cluster::decode_map(say("HENGE MAP")).value();
  CHECK(map.members.at(0).weight == 2.5);
  CHECK(map.settings.replicas == 3);
  CHECK_THAT(say("HENGE HELP"), Contains("HENGE REMOVE name [ACCEPT-LOSS]"));
  CHECK(say("HENGE LEAVE nobody") == "-ERR no member is named 'nobody'");
  for (const auto* line :
       {"HENGE LEAVE a", "HENGE REMOVE a", "HENGE REMOVE a NOW", "HENGE CHECK 16",
        "HENGE SET-WEIGHT a nan", "HENGE SET-WEIGHT a -1", "HENGE SET-REPLICAS 0",
        "HENGE SET-REPLICAS -1", "HENGE KEEPER TO-ETCD /p", "HENGE FENCE x"}) {
    CAPTURE(line);
    CHECK_THAT(say(line), StartsWith("-ERR "));
  }
}

TEST_CASE("the manual names every command") {
  const std::string manual = read_file(HENGE_COMMANDS_MANUAL);
  for (const auto& command : cluster::commands::all_commands()) {
    if (command.scope == cluster::commands::Scope::internal || command.name.ends_with("|help"))
      continue;
    std::string name = net::upper_case(command.name);
    std::ranges::replace(name, '|', ' ');
    CAPTURE(name);
    CHECK((contains(manual, '`' + name + '`') || contains(manual, '`' + name + ' ')));
  }
}

}  // namespace
}  // namespace henge::test
