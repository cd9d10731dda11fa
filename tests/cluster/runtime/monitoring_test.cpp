// `--http` on real `henge serve` processes.
#include "tests/support/catch.hpp"

#include <regex>

#include "cluster/core/node/status_json.hpp"
#include "tests/support/certificates.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/serving.hpp"
#include "tests/support/web.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

double measure(const Server& server, const std::string& series) {
  return metric(http_get(server, "/metrics").body, series);
}

TEST_CASE("status and metrics show when each node last finished a scrub") {
  const auto started = static_cast<std::uint64_t>(std::time(nullptr));
  Cluster cluster({.partitions = 2, .flags = any_http_port});
  cluster.add("a", {"--scrub-interval", "0s"});
  cluster.add("b", {"--scrub-interval", "1s"});
  REQUIRE(eventually([&] { return find_member(cluster.settle(), "b")->scrubbed_at >= started; }));
  CHECK(find_member(cluster.status(), "a")->scrubbed_at == 0);
  CHECK_THAT(cluster.henge({"status"}).out, Contains("SCRUBBED") && Contains("0m ago"));
  CHECK(measure(cluster["b"], "henge_last_scrub_timestamp_seconds") >=
        static_cast<double>(started));
  CHECK(measure(cluster["a"], "henge_last_scrub_timestamp_seconds") == 0);
}

TEST_CASE("a warning is counted in the metrics, and shown on the dashboard") {
  Cluster cluster({.flags = any_http_port, .founding_flags = {"--min-replicas", "2"}});
  const Server& a = cluster.add("a");
  CHECK(measure(a, "henge_warnings") == 1);
  const Warning warning = cluster.status().warnings.at(0);
  CHECK(measure(a, "henge_warning{member=\"" + warning.member + "\",text=\"" + warning.text +
                       "\"}") == 1);
  CHECK(http_get(a, "/readyz").status == 503);
  CHECK_THAT(page_in_browser("http://" + http_address(a.process()) + "/"),
             Contains(R"(id="warnings">)") && Contains("no writes are taken in 16 partitions"));
}

TEST_CASE(
    "a node that is down is a warning that says what is at risk, what follows and what to do") {
  Cluster cluster({.flags = any_http_port});
  cluster.grow({"a", "b", "c"});
  cluster["c"].process().kill();
  REQUIRE(
      warns(cluster["a"],
            "partitions are down to one copy. Its copies will be rebuilt elsewhere within 60 s"));
  CHECK(logs(cluster["b"], "c is down. "));
  CHECK_THAT(cluster.henge({"status"}).out,
             Contains("run `henge remove c`") && !Contains("to move"));
  CHECK(measure(cluster["a"], "henge_partitions_single_copy") > 0);
}

TEST_CASE("each member's rate and latency are in the status, and on the dashboard over time") {
  Cluster cluster({.flags = any_http_port});
  cluster.grow({"a", "b"});
  const Writers writers({cluster["b"].address});
  REQUIRE(eventually([&] {
    const Status status = cluster.status();
    const MemberStatus* b = find_member(status, "b");
    return b->requests_per_second > 0 && b->latency_us > 0;
  }));
  const std::regex busy(R"("b":\[.*\[[1-9][0-9]*,[1-9][0-9]*\])");
  CHECK(
      eventually([&] { return std::regex_search(http_get(cluster["a"], "/history").body, busy); }));
}

TEST_CASE("the metrics count a real node's requests, moves and storage") {
  Cluster cluster({.partitions = 4, .replicas = 1, .flags = any_http_port});
  cluster.grow({"a"});
  const Server& a = cluster["a"];
  constexpr int keys = 40;
  constexpr int value_bytes = 1000;
  Connection client = a.connect();
  for (int i = 0; i < keys; ++i) {
    REQUIRE(client({"SET", std::to_string(i), std::string(value_bytes, 'v')}) == "OK");
  }
  CHECK(measure(a, "henge_requests_total") >= keys);
  CHECK(measure(a, "henge_requests_forwarded_total") == 0);
  CHECK(measure(a, R"(henge_request_duration_seconds_count{kind="write"})") > 0);
  CHECK(measure(a, R"(henge_request_duration_seconds_count{kind="read"})") == 0);
  CHECK(measure(a, R"(henge_memory_bytes{use="memtables"})") >= keys * value_bytes);
  CHECK(measure(a, "henge_disk_free_bytes") > 0);
  CHECK(measure(a, "henge_rocksdb_write_stalls_total") == 0);

  const Status settled = cluster.grow({"b"});
  const Server& b = cluster["b"];
  CHECK(measure(b, "henge_moves_completed_total") == 2);
  CHECK(measure(b, R"(henge_copies{role="primary"})") == 2);
  const double received = measure(b, R"(henge_streamed_bytes_total{direction="received"})");
  CHECK(received > 0);
  CHECK(measure(a, R"(henge_streamed_bytes_total{direction="sent"})") == received);
  CHECK(eventually([&] { return measure(b, "henge_disk_table_bytes") > 0; }));
  for (int i = 0; i < keys; ++i) REQUIRE(client({"STRLEN", std::to_string(i)}) != "0");
  CHECK(measure(a, "henge_requests_forwarded_total") > 0);

  CHECK(cluster::status_from_json(http_get(b, "/status").body)->table == settled.table);
  const Finished check =
      run({"promtool", "check", "metrics"}, {.input = http_get(a, "/metrics").body});
  CAPTURE(check.out, check.err);
  CHECK(check.status == 0);
}

TEST_CASE("a secondary that stands still shows as replication lag") {
  Cluster cluster({.partitions = 4, .flags = any_http_port + Strings{"--failure-timeout", "10s"}});
  cluster.grow({"a", "b"});
  const auto lag = [&] { return measure(cluster["a"], "henge_replication_lag_entries"); };
  CHECK(eventually([&] { return lag() == 0; }));
  cluster["b"].process().pause();
  const Connection writer = cluster["a"].connect();
  for (int i = 0; i < 40; ++i) writer.send({"SET", std::to_string(i), "v"});
  CHECK(eventually([&] { return lag() > 0; }));
  cluster["b"].process().resume();
  CHECK(eventually([&] { return lag() == 0; }));
}

TEST_CASE("no node is ready from when one stops until it is back and has caught up") {
  Cluster cluster({.partitions = 4, .flags = any_http_port});
  cluster.grow({"a", "b"});
  const Server& a = cluster["a"];
  Server& b = cluster["b"];
  CHECK(eventually([&] { return http_get(a, "/readyz").status == 200; }));

  b.process().kill();
  REQUIRE(eventually([&] { return http_get(a, "/readyz").status == 503; }));
  REQUIRE(eventually([&] { return measure(a, R"(henge_copies{role="primary"})") == 4; }));
  CHECK(http_get(a, "/readyz").status == 503);
  CHECK(http_get(a, "/healthz").status == 200);
  CHECK(measure(a, R"(henge_members{state="down"})") == 1);

  b.start();
  REQUIRE(eventually([&] { return http_get(b, "/readyz").status == 200; }));
  CHECK(find_member(cluster.status(), "b")->copies == 4);
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE("with TLS the HTTP port speaks HTTPS alone, and the password guards its data") {
  const TempDir files;
  certify(files, "ca");
  certify(files, "a", "ca");
  const Serving node(Strings{"--dir", files / "a", "--listen", "127.0.0.1:0", "--partitions", "4",
                             "--password-file", files.write("password", "sesame\n")} +
                     any_http_port + tls_flags(files, "a"));
  const std::string address = http_address(node);
  const auto curl = [&](const Strings& arguments) {
    return run(Strings{"curl", "--noproxy", "*", "--cacert", files / "ca.crt"} + arguments);
  };
  const std::string site = "https://" + address;
  const Finished health = curl({"--verbose", site + "/healthz"});
  CHECK(health.out == "ok\n");
  CHECK_THAT(health.err, Contains("Certificate (11)") && !Contains("Request CERT"));
  CHECK_THAT(curl({"--include", site + "/status"}).out, Contains(" 401 ") && !Contains("members"));
  CHECK_THAT(curl({"--user", "me:sesame", site + "/status"}).out, Contains("members"));
  CHECK(curl({"http://" + address + "/healthz"}).status != 0);
  CHECK_THAT(node.err(), Contains(site) && !Contains("sesame"));
}

TEST_CASE("an HTTP address that is unguarded, taken or malformed is refused, and nothing is made") {
  const TempDir files;
  const Serving other(
      Strings{"--dir", files / "other", "--listen", "127.0.0.1:0", "--partitions", "1"});
  const Strings flags{"--dir", files / "a", "--listen", "127.0.0.1:0", "--http"};
  // Each of these is refused before it listens.
  CHECK_THAT(refusal_to_serve(flags + Strings{"0.0.0.0:0"}), Contains("--password-file"));
  CHECK_THAT(refusal_to_serve(flags + Strings{other.address}),
             Contains("--http") && Contains("in use"));
  CHECK_THAT(refusal_to_serve(flags + Strings{"127.0.0.1:port"}, 2), Contains("--http"));
  CHECK_FALSE(std::filesystem::exists(files / "a"));
}

}  // namespace
}  // namespace henge::test
