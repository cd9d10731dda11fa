// Reaching etcd: URLs, prefixes, logins and TLS, and what a node says when they are wrong.
#include "tests/support/catch.hpp"

#include "tests/support/certificates.hpp"
#include "tests/support/etcd.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

/// The line with which a new node refuses to start. It must leave no directory.
std::string refusal(const Strings& flags, int status = 1) {
  const TempDir files;
  std::string line =
      refusal_to_serve(Strings{"--dir", files / "new", "--listen", free_address()} + flags, status);
  CHECK_FALSE(std::filesystem::exists(files / "new"));
  return line;
}

/// Serves a body with no end at the port that it is given.
const std::string endless_server = R"(
import http.server, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.send_response(200)
        self.end_headers()
        while True: self.wfile.write(b" " * 65536)
http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
)";

}  // namespace

TEST_CASE("malformed etcd settings are refused by serve and by to-etcd") {
  Cluster cluster;
  const Status before = cluster.grow({"a"});
  const std::string address = free_address();
  const std::string url = "http://" + address;
  for (const std::string& bad :
       Strings{address, "ftp://" + address, url + "/v3", "http://127.0.0.1", "http://127.0.0.1:0",
               "http://:1", url + ",x"}) {
    CHECK_THAT(refusal({"--etcd", bad}, 2), Contains("is not an etcd URL"));
    CHECK_THAT(cluster.henge({"keeper", "to-etcd", bad}).err, Contains("is not an etcd URL"));
  }
  CHECK_THAT(refusal({"--etcd", "http://me:hunter2@" + address}, 2),
             Contains("--etcd-user") && !Contains("hunter2"));
  CHECK_THAT(refusal({"--etcd", url, "--etcd-prefix", "a b"}, 2), Contains("not an etcd prefix"));
  CHECK_THAT(refusal({"--etcd", url, "--etcd-prefix", std::string(5000, 'x')}, 2),
             Contains("4 KiB"));
  CHECK_THAT(refusal({"--etcd-prefix", "/x/"}, 2), Contains("needs --etcd"));
  CHECK_THAT(refusal({"--etcd", url, "--etcd-user", "me"}, 2), Contains("go together"));
  CHECK_THAT(refusal({"--etcd", url, "--etcd-tls-ca", cluster.files() / "none"}, 2),
             Contains("cannot use"));
  CHECK(cluster.settle().epoch == before.epoch);
}

TEST_CASE("founding on what is not etcd gives one line, and changes nothing") {
  Cluster cluster;
  const std::string closed = "http://" + free_address();
  const std::string no_http = "http://" + cluster.add("a").address;
  const std::string port = std::to_string(free_port());
  const Process server({"python3", "-c", endless_server, port});
  REQUIRE(eventually([&] { return listening("127.0.0.1:" + port); }));
  const std::string endless = "http://127.0.0.1:" + port;
  CHECK_THAT(refusal({"--etcd", closed + "," + no_http + "," + endless}),
             Contains(closed + ": Connection refused") && Contains(no_http) &&
                 Contains(endless + ": its answer is not etcd's: body limit exceeded"));
}

TEST_CASE("clusters share an etcd under their own prefixes, and never under one") {
  const Etcd etcd;
  Cluster first({.founding_flags = {"--etcd", etcd.url()}});
  const std::string id = first.grow({"a"}).cluster;
  const auto stored = etcd.get(map_key);
  CHECK_THAT(refusal({"--etcd", etcd.url()}), Contains("belongs to another cluster (" + id + ")"));
  etcd.put("/other/map", "something else");
  CHECK_THAT(refusal({"--etcd", etcd.url(), "--etcd-prefix", "/other/"}), Contains("/other/map"));
  CHECK(etcd.get("/other/map") == "something else");

  Cluster second({.flags = {"--request-timeout", "1s"}});
  second.grow({"b"});
  CHECK_THAT(second.henge({"keeper", "to-etcd", etcd.url()}).err, Contains("b cannot use etcd"));
  CHECK(logs(second["b"], "belongs to another cluster"));
  CHECK(second.settle().keeper == "b");
  REQUIRE(eventually([&] {
    return second.henge({"keeper", "to-etcd", etcd.url(), "--etcd-prefix", "/second/"}).status == 0;
  }));
  CHECK(second.settle().keeper.empty());
  CHECK(etcd.get("/second/map"));
  CHECK(etcd.get(map_key) == stored);
}

TEST_CASE("each node logs in to etcd itself, and again when its token has expired") {
  const TempDir files;
  const std::string signing_key = files.write("signing.key", "for this test alone");
  Etcd etcd({.flags = {"--auth-token=jwt,sign-method=HS256,ttl=2s,priv-key=" + signing_key}});
  const std::string password = R"(pass "word")";
  etcd.require_login("node", password);
  Cluster cluster;
  const Strings login{"--etcd-user", "node", "--etcd-password-file",
                      cluster.files().write("right", password)};
  const Strings founding{"--etcd", etcd.url()};
  CHECK_THAT(refusal(founding), Contains("needs --etcd-user"));
  CHECK_THAT(refusal(founding + Strings{"--etcd-user", "node", "--etcd-password-file",
                                        cluster.files().write("wrong", "guess")}),
             Contains("authentication failed"));
  CHECK_THAT(refusal(founding + login + Strings{"--etcd-prefix", "/other/"}),
             Contains("permission denied"));

  const Server& founder = cluster.add("a", founding + login);
  CHECK_THAT(refusal({"--join", founder.address}), Contains("needs --etcd-user"));
  CHECK(cluster.settle().members.size() == 1);
  CHECK_THAT(etcd.get(map_key).value(), !Contains(password));

  const std::string rejections =
      R"(grpc_server_handled_total{grpc_code="Unauthenticated",grpc_method="Txn",)"
      R"(grpc_service="etcdserverpb.KV",grpc_type="unary"})";
  const std::string rejected_before = etcd.metric(rejections);
  REQUIRE(eventually([&] { return etcd.metric(rejections) != rejected_before; }));
  cluster.add("b", login);
  CHECK(cluster.settle().etcd == Strings{etcd.url()});
  CHECK_THAT(founder.process().err(), !Contains("cannot use etcd"));
}

TEST_CASE("etcd's certificate is verified, and a node shows its own") {
  const TempDir files;
  for (const auto* authority : {"ca", "other-ca"}) certify(files, authority);
  certify(files, "etcd", "ca");
  certify(files, "node", "ca");
  Etcd etcd({.flags = {"--cert-file", files / "etcd.crt", "--key-file", files / "etcd.key",
                       "--trusted-ca-file", files / "ca.crt", "--client-cert-auth"},
             .curl_tls_flags = {"--cacert", files / "ca.crt", "--cert", files / "node.crt", "--key",
                                files / "node.key"}});
  const Strings founding{"--etcd", etcd.url()};
  const Strings trust{"--etcd-tls-ca", files / "ca.crt"};
  const Strings own{"--etcd-tls-cert", files / "node.crt", "--etcd-tls-key", files / "node.key"};
  const std::string port = etcd.url().substr(etcd.url().rfind(':'));
  CHECK_THAT(refusal(founding + own), Contains("not trusted"));
  CHECK_THAT(refusal(founding + own + Strings{"--etcd-tls-ca", files / "other-ca.crt"}),
             Contains("not trusted"));
  CHECK_THAT(refusal(own + trust + Strings{"--etcd", "https://localhost" + port}),
             Contains("hostname mismatch"));
  CHECK_THAT(refusal(trust + Strings{"--etcd", "http://127.0.0.1" + port}),
             Contains("only https://"));
  CHECK_THAT(refusal(founding + trust), Contains("cannot use etcd at " + etcd.url()));
  CHECK_FALSE(etcd.get(map_key));

  Cluster cluster({.flags = trust + own, .founding_flags = founding});
  const Status status = cluster.grow({"a", "b"});
  CHECK(status.epoch == raw(etcd.map().version.epoch));
  cluster.leave("a");
  CHECK(etcd.map().members.size() == 1);
  etcd[0].process->pause();
  CHECK(cluster["b"].process().stop() == 0);
}

}  // namespace henge::test
