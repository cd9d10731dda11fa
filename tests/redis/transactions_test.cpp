// Transactions over keys of several partitions, on real nodes.
#include "tests/support/catch.hpp"

#include <atomic>
#include <list>
#include <mutex>
#include <random>
#include <thread>

#include "net/resp/requests.hpp"
#include "tests/redis/fixture.hpp"
#include "tests/support/memory.hpp"

namespace henge::test {
namespace {

constexpr std::int64_t opening_balance = 1000;

/// Clients that move money between accounts in each of the ways there are, and read all of the
/// accounts at once. Each stays with its node, and connects again whenever it has to.
class Bank {
 public:
  struct Report {
    Strings errors;  ///< Error replies and broken connections, which a fault may cause.
    Strings wrong_totals;
  };

  Bank(const Strings& addresses, std::size_t accounts, std::size_t clients)
      : accounts_(numbered("account", accounts)) {
    Strings opening{"MSET"};
    for (const auto& account : accounts_)
      opening.insert(opening.end(), {account, std::to_string(opening_balance)});
    REQUIRE(Connection(addresses[0])(opening) == "OK");
    for (std::size_t i = 0; i < clients; ++i) {
      threads_.emplace_back([this, &done = transfers_.emplace_back(),
                             address = addresses[i % addresses.size()],
                             i](const std::stop_token& stop) { serve(address, i, done, stop); });
    }
  }

  /// Waits until each client has made this many more transfers.
  void await_progress(std::uint64_t count) const {
    std::vector<std::uint64_t> goals;
    for (const auto& done : transfers_) goals.push_back(done + count);
    for (std::size_t i = 0; const auto& done : transfers_) {
      const std::uint64_t goal = goals[i++];
      REQUIRE(eventually([&] { return done >= goal; }));
    }
  }

  Report finish(const Strings& addresses) {
    threads_.clear();
    for (const auto& address : addresses) {
      Talk say(address);
      REQUIRE(audit(say, true));
    }
    return report_;
  }

 private:
  void serve(const std::string& address, std::size_t seed, std::atomic<std::uint64_t>& done,
             const std::stop_token& stop) {
    std::mt19937 random(seed);
    while (!stop.stop_requested()) {
      try {
        Talk say(address);
        while (!stop.stop_requested()) {
          done += transfer(say, random) ? 1 : 0;
          audit(say, random() % 2 == 0);
        }
      } catch (const std::exception& failure) {
        note(report_.errors, failure.what());
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
      }
    }
  }

  bool transfer(Talk& say, std::mt19937& random) {
    const std::size_t first = random() % accounts_.size();
    const std::string& from = accounts_[first];
    const std::string& to =
        accounts_[(first + 1 + random() % (accounts_.size() - 1)) % accounts_.size()];
    if (random() % 2 == 0) {
      return succeeded(
          say.pipeline({{"MULTI"}, {"DECRBY", from, "7"}, {"INCRBY", to, "7"}, {"EXEC"}}).back());
    }
    if (!succeeded(say({"WATCH", from, to}))) {
      say("UNWATCH");
      return false;
    }
    const net::Reply before = say.call({"MGET", from, to});
    if (!succeeded(show(before))) {
      say("UNWATCH");
      return false;
    }
    const auto changed = [&](std::size_t i, int by) {
      return std::to_string(std::stoll(before.elements.at(i).text) + by);
    };
    return succeeded(
        say.pipeline({{"MULTI"}, {"MSET", from, changed(0, -3), to, changed(1, 3)}, {"EXEC"}})
            .back());
  }

  bool audit(Talk& say, bool by_mget) {
    if (!by_mget) {
      say("MULTI");
      for (const auto& account : accounts_) say({"GET", account});
    }
    const net::Reply balances = say.call(by_mget ? Strings{"MGET"} + accounts_ : Strings{"EXEC"});
    if (!succeeded(show(balances))) return false;
    std::int64_t total = 0;
    for (const auto& balance : balances.elements) total += std::atoll(balance.text.c_str());
    if (total != opening_balance * std::ssize(accounts_))
      note(report_.wrong_totals, show(balances));
    return true;
  }

  bool succeeded(const std::string& reply) {
    if (reply.starts_with('-')) note(report_.errors, reply);
    return !reply.starts_with('-') && reply != "(nil)";
  }

  void note(Strings& list, const std::string& text) {
    const std::lock_guard lock(mutex_);
    if (list.size() < 20) list.push_back(text);
  }

  Strings accounts_;
  std::mutex mutex_;
  Report report_;
  std::list<std::atomic<std::uint64_t>> transfers_;
  std::vector<std::jthread> threads_;
};

TEST_CASE("a bank's total never changes, through any node, under kills, joins and leaves") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Bank bank(cluster.addresses(), 12, 3);
  bank.await_progress(20);
  for (const auto* name : {"a", "c"}) {
    cluster[name].process().kill();
    REQUIRE(warns(cluster["b"], "is down"));
    cluster[name].start();
    cluster.settle();
    bank.await_progress(10);
  }
  cluster.grow({"d"});
  bank.await_progress(10);
  cluster.leave("d");
  bank.await_progress(10);
  CHECK_THAT(bank.finish(cluster.addresses()).wrong_totals, Equals(Strings{}));
  CHECK(cluster.henge({"check"}).status == 0);
}

TEST_CASE("sixteen clients that transfer among four accounts all make progress, with no error") {
  Cluster cluster;
  cluster.grow(GENERATE(Strings{"a"}, Strings{"a", "b", "c"}));
  Bank bank(cluster.addresses(), 4, 16);
  bank.await_progress(15);
  const Bank::Report report = bank.finish(cluster.addresses());
  CHECK_THAT(report.errors, Equals(Strings{}));
  CHECK_THAT(report.wrong_totals, Equals(Strings{}));
}

TEST_CASE("a short read across nodes asks each node once, and a large one each partition") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Talk say(cluster["a"].address);
  const auto forwarded = [&] {
    const std::string info = say("INFO");
    const std::size_t start = info.find("requests_forwarded:");
    return info.substr(start, info.find('\r', start) - start);
  };
  const Strings keys = numbered("key", 40);
  say.load(keys);
  // The node forwards requests of its own too, but only now and then.
  CHECK(eventually([&] {
    const std::string before = forwarded();
    CHECK((sorted_texts(say.call(Strings{"MGET"} + keys)) == keys));
    CHECK(say(Strings{"EXISTS", "missing"} + keys) == "40");
    return forwarded() == before;
  }));

  const std::string large(100'000, 'v');
  for (const std::string& key : keys) say({"SET", key, large});
  const std::string before = forwarded();
  CHECK((sorted_texts(say.call(Strings{"MGET"} + keys)) == Strings(keys.size(), large)));
  CHECK(forwarded() != before);
}

TEST_CASE("a transaction across nodes may hold the largest value, or many keys") {
  Cluster cluster({.flags = {"--request-timeout", "60s"}});
  cluster.grow({"a", "b"});
  Talk say(cluster["b"].address);
  REQUIRE(say("HENGE LOCATE a") != say("HENGE LOCATE z"));
  const std::size_t largest = net::max_value_bytes / bulk_divisor;
  CHECK(say({"MSET", "a", std::string(largest, 'v'), "z", "1"}) == "OK");
  CHECK(say("RENAME a z") == "OK");
  CHECK(say("STRLEN z") == std::to_string(largest));
  CHECK(say("EXISTS a z") == "1");

  const Strings keys = numbered("key", 50'000);
  say.load(keys);
  CHECK((sorted_texts(say.call(Strings{"MGET"} + keys)) == keys));
  CHECK(say(Strings{"DEL"} + keys) == "50000");
}

}  // namespace
}  // namespace henge::test
