// The `henge` program's subcommands, run as a script would run them.
#include "tests/support/catch.hpp"

#include <boost/json/parse.hpp>

#include <csignal>

#include "cluster/core/node/status_json.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/web.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

std::string output_of(const Cluster& cluster, const Strings& arguments,
                      const ProcessOptions& options = {}) {
  return test::output_of(cluster.henge(arguments, options));
}

void check_fails(const Finished& finished, std::string_view cause) {
  CAPTURE(finished.err, cause);
  CHECK(finished.status == 1);
  CHECK(contains(finished.err, cause));
}

TEST_CASE("put, get, scan, locate and del work on any bytes") {
  Cluster cluster;
  cluster.grow({"a", "b"});
  for (const auto* text : {"plain", "", "-5", "[a,b]", "{}", "status", "two\nlines\x1b\xff"}) {
    CHECK(output_of(cluster, {"put", text, text}).empty());
    CHECK(output_of(cluster, {"get", text}) == text + "\n"s);
  }
  CHECK(output_of(cluster, {"get", "plain", "--no-newline"}) == "plain");
  CHECK(output_of(cluster, {"scan", "--match", "pl*"}) == "plain\n");
  CHECK(output_of(cluster, {"scan", "--match", "two*", "--null"}) == "two\nlines\x1b\xff\0"s);
  CHECK(contains(output_of(cluster, {"locate", "plain"}), " (primary), "));
  output_of(cluster, {"put", "brief", "v", "--ttl", "1h"});
  CHECK(cluster.client().get_entry("brief")->value().expires_at);

  output_of(cluster, {"del", "plain"});
  for (const auto* verb : {"get", "del"}) {
    const auto missing = cluster.henge({verb, "plain"});
    check_fails(missing, "no key 'plain'");
    CHECK(missing.out.empty());
  }
  check_fails(run_henge({"get", "k", "--node", free_address()}), "cannot connect");
}

TEST_CASE("status waits for a node that is starting, and says why a cluster is not settled") {
  Cluster cluster({.replicas = 1});
  cluster.prepare("a").launch();
  CHECK(
      cluster::status_from_json(output_of(cluster, {"status", "--wait", "90", "--json"}))->settled);
  cluster.grow({"b"});
  CHECK(contains(output_of(cluster, {"status"}), "is settled"));
  const Process watch({henge_program(), "status", "--watch", "--node", cluster["a"].address});

  cluster["b"].process().kill();
  CHECK(eventually([&] { return contains(watch.out(), "Unavailable until b returns"); }));
  check_fails(cluster.henge({"status", "--wait", "0"}), "b is down");
  check_fails(cluster.henge({"leave", "b"}), "henge remove b");
  check_fails(cluster.henge({"leave", "nobody"}), "no member is named");
  const auto checked = cluster.henge({"check"});
  CHECK(checked.status == 1);
  CHECK(contains(checked.out, "waits for b"));

  check_fails(cluster.henge({"remove", "b"}), "--accept-loss");
  output_of(cluster, {"remove", "b", "--accept-loss"});
  CHECK(cluster.settle().members.size() == 1);
}

TEST_CASE("weights, replicas and the keeper change while the cluster runs") {
  Cluster cluster({.replicas = 1});
  cluster.grow({"a", "b"});
  output_of(cluster, {"set-weight", "b", "3"});
  CHECK(find_member(cluster.settle(), "b")->copies == 12);
  output_of(cluster, {"set-replicas", "2"});
  CHECK(find_member(cluster.settle(), "a")->copies == 16);
  output_of(cluster, {"keeper", "move", "b"});
  CHECK(cluster.settle().keeper == "b");
  check_fails(cluster.henge({"set-replicas", "0"}), "replicas must be");
  check_fails(cluster.henge({"remove", "a"}), "is up");
}

TEST_CASE("a lost sole keeper is replaced, and is refused should it return") {
  Cluster cluster({.founding_flags = {"--keepers", "1"}});
  cluster.grow({"a", "b", "c"});
  auto client = cluster.client();
  const auto words = load_words(client, 1000);
  const Strings recover{"keeper", "recover", "--dir", cluster["b"].dir};
  check_fails(run_henge(recover), "in use");
  REQUIRE(cluster["b"].process().stop() == 0);
  check_fails(run_henge(recover), "the keeper, a, answers");
  cluster["b"].start();
  cluster.settle();

  for (Server& server : cluster.servers()) server.process().kill();
  check_fails(run_henge(recover), "c does not answer");
  cluster["c"].start();
  for (int time = 0; time < 2; ++time) {
    const auto recovered = run_henge(recover);
    CAPTURE(recovered.err);
    CHECK(contains(recovered.out, "b is now the keeper, in generation 2"));
  }
  cluster["b"].start();
  CHECK(cluster.settle().members.size() == 2);
  CHECK((contents_of(client) == words));

  cluster["a"].launch();
  CHECK(cluster["a"].process().wait() == 1);
  CHECK(cluster.settle().keeper == "b");
}

TEST_CASE("the last survivor becomes the keeper only with --accept-loss") {
  Cluster cluster({.replicas = 3, .founding_flags = {"--keepers", "1"}});
  cluster.grow({"a", "b", "c"});
  cluster.client().put("k", "v").value();
  for (Server& server : cluster.servers()) server.process().kill();
  const Strings recover{"keeper", "recover", "--dir", cluster["c"].dir};
  check_fails(run_henge(recover), "--accept-loss");
  CHECK(run_henge(recover + Strings{"--accept-loss"}).status == 0);
  cluster["c"].start();
  CHECK(cluster.settle().members.size() == 1);
  CHECK(output_of(cluster, {"get", "k"}) == "v\n");

  const auto missing = cluster.files() / "missing";
  check_fails(run_henge({"keeper", "recover", "--dir", missing}), missing.string());
  CHECK_FALSE(exists(missing));
}

TEST_CASE("an export imports as the same bytes and expiry") {
  Cluster source;
  source.grow({"a", "b"});
  auto client = source.client();
  auto contents = load_words(client, 5000);
  const Timestamp expiry{4'102'444'800'123ms};
  client.put("\xff\0"s, contents["\xff\0"s] = "\xfe\r\n", expiry).value();
  const auto file = source.files() / "all.jsonl";
  output_of(source, {"export", file});

  Cluster target({.partitions = 4});
  target.grow({"z"});
  CHECK(output_of(target, {"import", "-"}, {.input = read_file(file)}) == "Imported 5,001 keys.\n");
  auto copy = target.client();
  CHECK((contents_of(copy) == contents));
  CHECK(copy.get_entry("\xff\0"s)->value().expires_at == expiry);
}

TEST_CASE("a CSV export warns of what it cannot keep, and a failed one replaces nothing") {
  Cluster cluster;
  cluster.grow({"a"});
  auto client = cluster.client();
  client.put("sum", "=1+1", 1h).value();
  const auto file = cluster.files() / "keys.csv";
  const auto exported = cluster.henge({"export", file});
  CHECK(contains(exported.err, "--escape-formulas"));
  CHECK(contains(exported.err, "the expiry of 1 key"));
  CHECK(output_of(cluster, {"export", "-", "--format", "tsv", "--escape-formulas"}) ==
        "key\tvalue\nsum\t'=1+1\n");
  check_fails(cluster.henge({"export", "/dev/full", "--format", "csv"}), "No space left");
  CHECK(cluster.henge({"export", cluster.files() / "keys.xyz"}).status == 2);

  client.put("binary", "\xff").value();
  check_fails(cluster.henge({"export", file}), "JSON Lines");
  CHECK(read_file(file) == "key,value\nsum,=1+1\n");
}

TEST_CASE("an export that is interrupted leaves no file") {
  Cluster cluster({.replicas = 1});
  cluster.grow({"a", "b"});
  auto client = cluster.client();
  load_words(client, 1000);
  const TempDir out;
  // It cannot finish without b.
  cluster["b"].process().pause();
  const Process exporting({henge_program(), "export", out / "all.jsonl", "--timeout", "60s",
                           "--node", cluster["a"].address});
  REQUIRE(eventually([&] { return !exporting.running() || !is_empty(out.path()); }));
  exporting.signal(SIGINT);
  cluster["b"].process().resume();
  CHECK(exporting.wait() == 1);
  CHECK(is_empty(out.path()));
}

TEST_CASE("a failed import says how far it got, and can be run again") {
  Cluster cluster;
  cluster.grow({"a"});
  const auto failed =
      cluster.henge({"import", cluster.files().write("in.csv", "a,1\nb,2\nc,3,4\n")});
  check_fails(failed, "line 3");
  check_fails(failed, "Imported 2 keys before that");
  output_of(cluster, {"import", cluster.files().write("in.csv", "a,1\nb,2\nc,3\nb,4\n")});
  auto client = cluster.client();
  CHECK(contents_of(client) == Contents{{"a", "1"}, {"b", "4"}, {"c", "3"}});
  check_fails(cluster.henge({"import", cluster.files() / "missing.csv"}), "No such file");
}

TEST_CASE("bench keeps to its mix and its rate, and leaves no key behind") {
  Cluster cluster;
  cluster.grow({"a"});
  const Strings bench{"bench", "--keys", "500", "--clients", "2", "--duration", "500ms"};
  const auto report = boost::json::parse(
      output_of(cluster, bench + Strings{"--workload", "c", "--rate", "200", "--json"}));
  CHECK(report.at("operations").as_int64() <= 100);
  CHECK(report.at("read").at("count").as_int64() > 0);
  CHECK(report.at("update").at("count") == 0);
  CHECK(contains(output_of(cluster, bench), "0 errors"));
  CHECK(*cluster.client().count() == 0);
  CHECK(cluster.henge({"bench", "--workload", "z"}).status == 2);
}

TEST_CASE("under nohup a subcommand that cleans up after signals outlasts a hangup") {
  Cluster cluster;
  cluster.grow({"a"});
  auto client = cluster.client();
  const Process bench({"nohup", henge_program(), "bench", "--keys", "10", "--clients", "1",
                       "--duration", "2s", "--node", cluster["a"].address});
  REQUIRE(eventually([&] { return !bench.running() || *client.count() > 0; }));
  bench.signal(SIGHUP);
  CHECK(bench.wait() == 0);
}

TEST_CASE("the demo verifies every key, and with --keep serves them until Ctrl-C") {
  const TempDir scratch;
  const Process demo({henge_program(), "demo", "--keep"},
                     {.environment = {"TMPDIR=" + scratch.path().string()}});
  constexpr std::string_view invitation = "redis-cli -p ";
  REQUIRE(eventually([&] { return !demo.running() || contains(demo.out(), invitation); },
                     2 * patience));
  const auto out = demo.out();
  REQUIRE(contains(out, "none lost, stale or revived"));
  const auto address =
      "127.0.0.1:" +
      std::to_string(std::stoi(out.substr(out.find(invitation) + invitation.size())));
  CHECK(Connection(address)({"GET", "A"}) == "1");
  const std::size_t site = out.find("http://") + std::string_view("http://").size();
  const auto dashboard = http_get(out.substr(site, out.find('/', site) - site), "/");
  CHECK(contains(dashboard.body, "<title>Henge</title>"));

  demo.signal(SIGINT);
  CHECK(demo.wait() == 0);
  CHECK_FALSE(listening(address));
  CHECK(is_empty(scratch.path()));
}

TEST_CASE("the demo cleans up after Ctrl-C halfway") {
  const TempDir scratch;
  const Process demo({henge_program(), "demo"},
                     {.environment = {"TMPDIR=" + scratch.path().string()}});
  REQUIRE(eventually([&] { return contains(demo.out(), "2. Loading"); }));
  demo.signal(SIGINT);
  CHECK(demo.wait() == 1);
  CHECK(is_empty(scratch.path()));
  check_fails(run_henge({"demo", "--file", scratch / "missing"}), "No such file");
}

}  // namespace
}  // namespace henge::test
