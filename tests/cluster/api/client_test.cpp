// How a henge::Client finds its way while nodes come, go and fail.
#include "tests/support/catch.hpp"

#include <atomic>
#include <future>

#include "henge/testing.hpp"
#include "tests/support/certificates.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

/// Increments counters in many partitions, and counts the outcomes.
class Counters {
 public:
  explicit Counters(Store& store) : store_(store) {}

  void await_progress() const {
    REQUIRE(eventually([this, goal = acknowledged_ + 100] { return acknowledged_ >= goal; }));
  }

  /// Checks that no increment was lost or made twice, and returns the errors.
  std::vector<Error> finish() {
    await_progress();
    thread_ = {};
    std::int64_t sum = 0;
    for (int i = 0; i < keys; ++i) sum += *store_.increment(std::to_string(i), 0);
    CHECK(sum >= acknowledged_);
    CHECK(sum <= acknowledged_ + std::ranges::count(errors_, Errc::uncertain, &Error::code));
    return errors_;
  }

 private:
  static constexpr int keys = 64;

  void count(const std::stop_token& stop) {
    for (int i = 0; !stop.stop_requested(); ++i) {
      const auto sum = store_.increment(std::to_string(i % keys));
      sum ? void(++acknowledged_) : errors_.push_back(sum.error());
    }
  }

  Store& store_;
  std::atomic<std::int64_t> acknowledged_ = 0;
  std::vector<Error> errors_;
  std::jthread thread_{[this](const std::stop_token& stop) { count(stop); }};
};

TEST_CASE("a client needs an address that answers") {
  CHECK(Client::connect({}).error().code == Errc::invalid_argument);
  CHECK(Client::connect({"127.0.0.1"}).error().code == Errc::invalid_argument);
  const auto nobody = free_address();
  const auto refused = Client::connect({nobody}).error();
  CHECK(refused.code == Errc::io);
  CHECK(contains(refused.message, nobody));

  Cluster cluster;
  CHECK(Client::connect({nobody, cluster.add("a").address})->put("k", "v"));
}

TEST_CASE("a client goes straight to a key's primary") {
  const auto hash = GENERATE(as<std::string>(), "xxh64", "redis");
  Cluster cluster({.replicas = 1, .founding_flags = {"--hash", hash}});
  cluster.grow({"a", "b"});
  auto client = *Client::connect({cluster["a"].address}, {.timeout = patience});
  Strings keys;
  for (int i = 0; keys.size() < 20; ++i) {
    const std::string key = std::to_string(i);
    if (client.locate(key)->holders == Strings{"b"}) keys.push_back(key);
  }
  cluster["a"].process().pause();
  for (const std::string& key : keys) client.put(key, "v").value();
  CHECK(*client.get(keys.front()) == "v");
}

TEST_CASE("a client outlasts the only node that it was told of, with no error") {
  auto cluster = *testing::Cluster::start({.nodes = 1, .timeout = patience});
  auto client = *Client::connect(cluster.addresses(), {.timeout = patience});
  Counters counters(client);
  counters.await_progress();
  cluster.add_node().value();
  cluster.add_node().value();
  cluster.wait_until_settled().value();
  cluster.leave("n1").value();
  counters.await_progress();
  cluster.leave("n2").value();
  for (const auto& error : counters.finish()) FAIL_CHECK(error.message);
}

TEST_CASE("a client rides through a failover, and never sends a write twice") {
  Cluster cluster;
  cluster.add("keeper", {"--weight", "0"});
  cluster.grow({"a", "b"});
  auto client = cluster.client();
  Counters counters(client);
  counters.await_progress();
  cluster["a"].process().kill();
  const auto errors = counters.finish();
  // One on its way to the dead node, and one through each other that had not yet seen its link
  // close.
  CHECK(errors.size() <= cluster.servers().size());
  for (const auto& error : errors) CHECK(error.code == Errc::uncertain);
}

TEST_CASE("a read goes round a silent primary, and a write to it is uncertain") {
  Cluster cluster;
  cluster.add("keeper", {"--weight", "0"});
  cluster.grow({"a", "b"});
  auto patient = cluster.client();
  const auto key = key_on(patient, "a");
  patient.put(key, "1").value();
  auto hasty = *Client::connect({cluster["a"].address, cluster["b"].address}, {.timeout = 3s});
  hasty.get(key).value();

  cluster["a"].process().pause();
  auto read = std::async(std::launch::async, [&] { return patient.get(key); });
  const auto written = hasty.put(key, "1");
  CHECK(*read.get() == "1");
  // If it noticed the silence before it sent anything, it could go another way.
  if (!written) CHECK(written.error().code == Errc::uncertain);
  cluster["a"].process().resume();
}

TEST_CASE("a client notices an idle connection that has closed, and an address that is reused") {
  Cluster cluster;
  Server& a = cluster.add("a");
  auto client = cluster.client();
  auto hasty = *Client::connect({a.address}, {.timeout = 2s});
  CHECK(*client.increment("n") == 1);
  a.process().kill();
  a.start();
  CHECK(*client.increment("n") == 2);

  a.process().kill();
  std::filesystem::remove_all(a.dir);
  a.start();
  CHECK(hasty.increment("n").error().code == Errc::try_again);
  CHECK(a.connect()({"DBSIZE"}) == "0");
}

TEST_CASE("a client gives the password") {
  Cluster cluster({.password = "open sesame"});
  cluster.grow({"a", "b"});
  CHECK(Client::connect(cluster.addresses()).error().code == Errc::unauthorized);
  CHECK(Client::connect(cluster.addresses(), {.password = "no"}).error().code ==
        Errc::unauthorized);
  auto client = cluster.client();
  const auto words = load_words(client, 100);
  CHECK(contents_of(client) == words);
  CHECK(cluster.henge({"get", "A"}).out == "1\n");
}

TEST_CASE("a client speaks TLS, and trusts only its authority's certificate for that host") {
  const TempDir dir;
  const auto certify = [&](const std::string& name) {
    TlsOptions files{dir / (name + ".crt"), dir / (name + ".key"), dir / (name + ".crt")};
    REQUIRE(
        run({"openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=" + name,
             "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", files.key, "-out", files.cert})
            .status == 0);
    return files;
  };
  const TlsOptions tls = certify("ours");
  const auto node =
      *Node::open({.dir = dir / "data", .listen = "127.0.0.1:0", .tls = tls, .partitions = 4});
  auto client = *Client::connect({node.address()}, {.tls = tls});
  const auto words = load_words(client, 10, 100'000);
  CHECK((contents_of(client) == words));
  std::promise<std::string> heard;
  const auto subscription =
      *client.subscribe({.channels = {"c"}},
                        [&](const ChannelMessage& message) { heard.set_value(message.payload); });
  const std::string payload(100'000, 'm');
  client.publish("c", payload).value();
  CHECK((heard.get_future().get() == payload));

  const auto by_name = "localhost" + node.address().substr(node.address().find(':'));
  CHECK(Client::connect({by_name}, {.tls = tls}).error().code == Errc::unauthorized);
  CHECK(Client::connect({node.address()}, {.tls = certify("theirs")}).error().code ==
        Errc::unauthorized);
  CHECK_FALSE(Client::connect({node.address()}));
  CHECK(Client::connect({node.address()}, {.tls = {.ca = dir / "missing"}}).error().code ==
        Errc::invalid_argument);
}

TEST_CASE("a client refuses a key of another kind than its certificate's") {
  const TempDir dir;
  certify(dir, "ours");
  const TlsOptions tls{dir / "ours.crt", dir / "other.key"};
  REQUIRE(run({"openssl", "genpkey", "-algorithm", "ed25519", "-out", tls.key}).status == 0);
  const auto node = *Node::open({.dir = dir / "data", .listen = "127.0.0.1:0", .partitions = 4});
  const auto client = Client::connect({node.address()}, {.tls = tls});
  REQUIRE_FALSE(client);
  CHECK(client.error().code == Errc::invalid_argument);
  CHECK_THAT(client.error().message, Contains("other.key"));
}

}  // namespace
}  // namespace henge::test
