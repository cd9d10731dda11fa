// An etcd that answers, but would refuse the swap that a failover needs.
#include <fmt/format.h>
#include "tests/support/catch.hpp"

#include "net/base64.hpp"
#include "tests/support/etcd.hpp"
#include "tests/support/web.hpp"

namespace henge::test {
namespace {

void check_reported(Cluster& cluster, const std::string& words) {
  const Server& a = cluster["a"];
  REQUIRE(warns(a, "a cannot change the cluster map"));
  CHECK(warns(a, words));
  CHECK(logs(a, words));
  CHECK_FALSE(cluster.status().settled);
  const HttpAnswer ready = http_get(a, "/readyz");
  CHECK(ready.status == 503);
  CHECK_THAT(ready.body, Contains(words));
  CHECK(a.connect()({"SET", "k", "v"}) == "OK");
}

TEST_CASE("an etcd that is over its quota is reported before any node needs it") {
  const Etcd etcd({.flags = {"--quota-backend-bytes", "400000"}});
  Cluster cluster({.flags = any_http_port, .founding_flags = {"--etcd", etcd.urls()}});
  cluster.grow({"a", "b"});
  const auto fill = [&] {
    for (int i = 0; i < 1000; ++i) etcd.put("/other", std::string(50'000, 'x'));
  };
  REQUIRE_THROWS(fill());
  check_reported(cluster, "database space exceeded");
}

TEST_CASE("an etcd user who may no longer write is reported, until that is mended") {
  Etcd etcd;
  etcd.require_login("me", "old");
  const TempDir files;
  Cluster cluster({.flags = any_http_port + Strings{"--etcd-user", "me", "--etcd-password-file",
                                                    files.write("password", "old")},
                   .founding_flags = {"--etcd", etcd.urls()}});
  cluster.grow({"a", "b"});
  const auto allow = [&](std::string_view access) {
    etcd.call(
        "auth/role/grant",
        fmt::format(R"({{"name":"me","perm":{{"permType":"{}","key":"{}","range_end":"{}"}}}})",
                    access, net::to_base64("/henge/"), net::to_base64("/henge0")));
  };
  allow("READ");
  check_reported(cluster, "permission denied");

  etcd.call("auth/user/changepw", R"({"name":"me","password":"new"})");
  allow("READWRITE");
  CHECK(warns(cluster["a"], "authentication failed"));
  files.write("password", "new");
  CHECK(cluster.settle().warnings.empty());
}

}  // namespace
}  // namespace henge::test
