// Certificates and passwords change while a node runs.
#include "tests/support/catch.hpp"

#include "tests/support/certificates.hpp"
#include "tests/support/serving.hpp"
#include "tests/support/web.hpp"

namespace henge::test {
namespace {

TEST_CASE("a certificate that has run out is a warning, and a new one takes no restart") {
  const TempDir files;
  certify(files, "ca");
  certify(files, "a", "ca");
  const std::string cert = files / "a.crt";
  const std::string lasting = read_file(cert);
  const std::string request =
      output_of(run({"openssl", "req", "-new", "-key", files / "a.key", "-subj", "/CN=a"}));
  output_of(run({"openssl", "x509", "-req", "-in", files.write("a.csr", request), "-extfile",
                 files.write("a.ext", "subjectAltName=IP:127.0.0.1"), "-CA", files / "ca.crt",
                 "-CAkey", files / "ca.key", "-days", "0", "-out", cert}));
  const Serving node(Strings{"--dir", files / "a", "--listen", "127.0.0.1:0", "--partitions", "1"} +
                     any_http_port + tls_flags(files, "a"));
  const auto status = [&] {
    return run_henge({"status", "--node", node.address, "--tls-ca", files / "ca.crt"});
  };
  const auto metrics = [&](const Strings& trust) {
    return run(Strings{"curl", "--noproxy", "*", "https://" + http_address(node) + "/metrics"} +
               trust)
        .out;
  };
  const auto now = static_cast<double>(std::time(nullptr));
  const std::string expiry = "henge_certificate_expiry_timestamp_seconds";
  REQUIRE(eventually([&] { return contains(node.err(), "has a certificate that expired at"); }));
  CHECK(metric(metrics({"--insecure"}), expiry) <= now);
  CHECK(eventually([&] { return contains(status().err, "certificate has expired"); }));

  files.write("a.crt", "half a file");
  CHECK(eventually([&] { return contains(node.err(), "goes on with its old certificate"); }));
  files.write("a.crt", lasting);
  REQUIRE(eventually([&] { return status().status == 0 && !contains(status().out, "Warning"); }));
  CHECK(metric(metrics({"--cacert", files / "ca.crt"}), expiry) > now + 86'400);
}

TEST_CASE("a new password and secret take no restart, and end no connection") {
  Cluster cluster({.flags = any_http_port, .password = "old"});
  cluster.grow({"a", "b"});
  Connection earlier = cluster["a"].connect();
  REQUIRE(earlier({"AUTH", "old"}) == "OK");
  cluster.files().write("password", "new\n");
  for (Server& server : cluster.servers()) {
    REQUIRE(logs(server, "has taken its new password or secret"));
    server.password = "new";
  }
  CHECK_THAT(cluster["a"].connect()({"AUTH", "old"}), StartsWith("-WRONGPASS"));
  CHECK(earlier({"SET", "k", "v"}) == "OK");
  const std::string site = http_address(cluster["a"].process());
  CHECK(http_get(site, "/status", "Bearer old").status == 401);
  CHECK(http_get(site, "/status", "Bearer new").status == 200);

  cluster["b"].process().kill();
  cluster["b"].start();
  cluster.settle();
  cluster.files().write("password", "");
  CHECK(warns(cluster["b"], "a goes on with its old certificate and passwords"));
}

}  // namespace
}  // namespace henge::test
