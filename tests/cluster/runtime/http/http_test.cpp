// The HTTP port over real sockets and in a real browser, in front of a node that is made up.
#include <deque>
#include <regex>
#include "tests/support/catch.hpp"

#include "cluster/runtime/http/monitor.hpp"
#include "tests/support/web.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;
using Sample = cluster::TrafficHistory::Sample;

const std::string markup = "<img src=x onerror=\"document.title='run'\">";

http::NodeSnapshot mid_rebalance() {
  return {
      .status = {.cluster = "c1",
                 .node = "a",
                 .partitions = 3,
                 .replicas = 1,
                 .strategy = "bounded-sticky",
                 .keeper = markup,
                 .members = {{.name = "a", .state = MemberState::up, .primaries = 3, .copies = 3},
                             {.name = markup,
                              .address = markup,
                              .state = MemberState::up,
                              .zone = markup}},
                 .table = {{"a"}, {"a"}, {"a"}},
                 .moves = {{1, "a", markup, 1024, 4096}, {2, "a", markup}},
                 .keepers = {markup},
                 .moves_done = 6},
      .serving = true,
      .history = {{"a", {Sample{0, 0us}, std::nullopt, Sample{4000, 250us}, Sample{2000, 500us}}}}};
}

struct Site {
  explicit Site(const Result<http::NodeSnapshot>& snapshot = mid_rebalance(),
                const std::string& password = {}) {
    const http::Monitor monitor{.read = [snapshot] { return snapshot; }, .password = password};
    server = net::HttpServer::bind({"127.0.0.1", 0}).value();
    server->serve(nullptr, monitor).value();
    address = server->listener().address().to_string();
  }

  /// All that the server answers before it closes the connection.
  std::string send(const std::string& bytes) const {
    const Connection connection(address);
    connection.send_bytes(bytes);
    return connection.receive_until_closed();
  }

  std::unique_ptr<net::HttpServer> server;
  std::string address;
};

TEST_CASE("a node is ready only when it serves and the cluster is settled") {
  http::NodeSnapshot snapshot = mid_rebalance();
  snapshot.serving = GENERATE(false, true);
  snapshot.status.settled = GENERATE(false, true);
  const Site site(snapshot);
  CHECK(http_get(site.address, "/healthz").status == 200);
  CHECK(http_get(site.address, "/readyz?verbose").status ==
        (snapshot.serving && snapshot.status.settled ? 200 : 503));
}

TEST_CASE("a node that has ended is not healthy") {
  CHECK(http_get(Site(Error{Errc::closed, "closed"}).address, "/healthz").status == 503);
}

TEST_CASE("the password guards everything but health and readiness") {
  const Site site(mid_rebalance(), "pa:ss");
  for (const std::string path : {"/", "/status", "/history", "/metrics"}) {
    CAPTURE(path);
    for (const std::string wrong : {"", "Bearer pa", "Bearer ", "Basic ", "Basic =", "Basic !!!!",
                                    "Basic cGE6c3M=", "Digest pa:ss"}) {
      CHECK(http_get(site.address, path, wrong).status == 401);
    }
    CHECK(http_get(site.address, path, "Bearer pa:ss").status == 200);
    CHECK(http_get(site.address, path, "basic bWU6cGE6c3M=").status == 200);  // me:pa:ss
    CHECK(http_get(site.address, path, "Basic  bWU6cGE6c3M=").status == 200);
  }
  CHECK(http_get(site.address, "/healthz").status == 200);
  CHECK(http_get(site.address, "/readyz").status == 503);
}

TEST_CASE("a connection takes many requests, and HEAD gets no body") {
  const std::string answers = Site().send(
      "HEAD /healthz HTTP/1.1\r\n\r\nGET /nothing HTTP/1.1\r\n\r\nGET /healthz HTTP/1.0\r\n\r\n");
  CHECK_THAT(answers, StartsWith("HTTP/1.1 200") && Contains("\r\n\r\nHTTP/1.1 404") &&
                          EndsWith("\r\n\r\nok\n"));
}

TEST_CASE("a request that writes, is malformed or is too large is refused") {
  const Site site;
  CHECK_THAT(site.send("POST /status HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}"),
             StartsWith("HTTP/1.1 405"));
  CHECK_THAT(site.send("*1\r\n$4\r\nPING\r\n\r\n"), StartsWith("HTTP/1.1 400"));
  CHECK_THAT(site.send("GET / HTTP/1.1\r\nCookie: " + std::string(20'000, 'x') + "\r\n\r\n"),
             StartsWith("HTTP/1.1 431") && Contains("8192 bytes"));
  CHECK(http_get(site.address, "/healthz").status == 200);
}

TEST_CASE("idle connections lock nobody out, and an unfinished request is dropped") {
  const Site site;
  std::deque<Connection> idle;
  for (int i = 0; i < 100; ++i) idle.emplace_back(site.address);
  CHECK(http_get(site.address, "/healthz").status == 200);
  CHECK(site.send("GET /healthz HT").empty());
}

TEST_CASE("a port that is taken is an error that names it") {
  const Site site;
  const auto second = net::HttpServer::bind(site.server->listener().address());
  REQUIRE_FALSE(second);
  CHECK_THAT(second.error().message, Contains(site.address) && Contains("in use"));
}

TEST_CASE("a timed command stands for the untimed ones before it") {
  using cluster::Latencies;
  http::NodeSnapshot snapshot = mid_rebalance();
  Latencies& latencies = snapshot.latencies;
  latencies.tick(600);  // So busy that one command in ten is timed.
  int probes = 0;
  for (int i = 0; i < 100; ++i) {
    if (!latencies.count(Latencies::Kind::write)) continue;
    latencies.finish(latencies.start(Latencies::Kind::write, {}),
                     cluster::Instant(++probes <= 3 ? 1ms : 1min));
  }
  CHECK(probes == 10);
  const std::string metrics = http_get(Site(snapshot).address, "/metrics").body;
  const std::string name = "henge_request_duration_seconds";
  CHECK(metric(metrics, name + R"(_bucket{kind="write",le="0.001"})") == 30);
  CHECK(metric(metrics, name + R"(_bucket{kind="write",le="5"})") == 30);
  CHECK(metric(metrics, name + R"(_count{kind="write"})") == 100);
  CHECK(metric(metrics, name + R"(_sum{kind="write"})") == Approx(70 * 60.0 + 0.03));
  CHECK(metric(metrics, name + R"(_count{kind="read"})") == 0);
}

TEST_CASE("promtool finds no fault in the metrics") {
  http::NodeSnapshot snapshot = mid_rebalance();
  snapshot.status.node = markup;
  const std::string metrics = http_get(Site(snapshot).address, "/metrics").body;
  CHECK(metric(metrics, "henge_moves_pending") == 2);
  const Finished check = run({"promtool", "check", "metrics"}, {.input = metrics});
  CAPTURE(check.out, check.err);
  CHECK(check.status == 0);
}

TEST_CASE("promtool accepts the alert rules, and they fire as their own tests say") {
  const std::string rules = HENGE_SOURCE_DIR "/docs/alerts.yml";
  CHECK_THAT(output_of(run({"promtool", "check", "rules", rules})), Contains("SUCCESS"));
  const Finished tested = run({"promtool", "test", "rules",
                               HENGE_SOURCE_DIR "/tests/cluster/runtime/http/alerts_test.yml"});
  CAPTURE(tested.out, tested.err);
  CHECK(tested.status == 0);

  http::NodeSnapshot snapshot = mid_rebalance();
  snapshot.status.warnings = {{"a", "it is \"odd\""}};
  snapshot.certificate_expiry = 1;
  const std::string metrics = http_get(Site(snapshot).address, "/metrics").body;
  const std::string text = read_file(rules);
  const std::regex name("henge_[a-z_]+");
  for (std::sregex_iterator used(text.begin(), text.end(), name), end; used != end; ++used) {
    CHECK_THAT(metrics, Contains("# TYPE " + used->str() + ' '));
  }
}

TEST_CASE("the dashboard shows a rebalance, with names as text") {
  const Site site(mid_rebalance(), "secret");
  const std::string page = page_in_browser("http://me:secret@" + site.address + "/");
  CHECK_THAT(page, Contains("<title>Henge: Rebalancing</title>") && Contains("6 done, 2 to go"));
  CHECK_THAT(page, Contains("M27 100.0M29 0.0L30 50.0") && Contains(" 2K") && Contains(" 0.5 ms"));
  CHECK_THAT(page, Contains("partition 1, 4.0 KiB") && Contains("width: 25%"));
  CHECK_THAT(page, Contains(R"(class="partition due copying")"));
  CHECK_THAT(page, Contains(R"(<td class="name">&lt;img src=x)") && !Contains("><img"));
}

TEST_CASE("the dashboard says when its node does not answer") {
  const Site site(Error{Errc::closed, "closed"});
  CHECK_THAT(page_in_browser("http://" + site.address + "/"), Contains("No answer from this node"));
}

}  // namespace
}  // namespace henge::test
