// Store::transact(), through an embedded node and through a client.
#include "tests/support/catch.hpp"

#include <atomic>
#include <future>
#include <random>

#include "henge/testing.hpp"
#include "tests/cluster/api/either_store.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

constexpr std::int64_t opening_balance = 1000;

/// Threads that move money among four accounts in four partitions, and audit them.
class Bank {
 public:
  explicit Bank(Store& store) : accounts_(key_per_partition(4, "account")) {
    for (const auto& account : accounts_)
      store.put(account, std::to_string(opening_balance)).value();
  }

  /// Each transaction also counts itself, so that one which is lost or applied twice shows.
  Result<void> transfer(Store& store, std::minstd_rand& random, const std::string& counter) {
    const std::size_t from = random() % 4;
    const std::size_t to = (from + 1 + random() % 3) % 4;
    return store.transact([&](Transaction& transaction) {
      add(transaction, accounts_[from], -7);
      add(transaction, accounts_[to], 7);
      add(transaction, counter, 1);
      return Result<void>();
    });
  }

  /// It looks at the total inside the function, so in attempts that never commit too.
  Result<void> audit(Store& store) {
    return store.transact([&](Transaction& transaction) {
      std::int64_t total = 0;
      for (const auto& account : accounts_) total += std::stoll(transaction.get(account)->value());
      if (total != 4 * opening_balance) ++wrong_totals;
      return Result<void>();
    });
  }

  /// Gives the errors of `threads` threads, which each make `transfers` transfers.
  std::vector<Error> run(const std::vector<Store*>& stores, unsigned threads, int transfers) {
    std::vector<std::future<std::vector<Error>>> tellers;
    tellers.reserve(threads);
    for (unsigned number = 0; number < threads; ++number) {
      tellers.push_back(std::async(std::launch::async, &Bank::work, this,
                                   std::ref(*stores[number % stores.size()]), number, transfers));
    }
    std::vector<Error> errors;
    for (auto& teller : tellers) std::ranges::copy(teller.get(), std::back_inserter(errors));
    return errors;
  }

  std::atomic<int> wrong_totals = 0;
  std::atomic<int> commits = 0;

 private:
  static void add(Transaction& transaction, const std::string& key, std::int64_t amount) {
    transaction.put(key, std::to_string(std::stoll(transaction.get(key)->value_or("0")) + amount));
  }

  std::vector<Error> work(Store& store, unsigned number, int transfers) {
    std::minstd_rand random(number + 1);
    std::vector<Error> errors;
    for (int i = 0; i < transfers; ++i) {
      try {
        const auto done = transfer(store, random, "count" + std::to_string(number));
        if (done) ++commits;
        if (!done) errors.push_back(done.error());
        if (i % 5 == 0) audit(store).value();
      } catch (const BadResultAccess& failed_read) {
        errors.push_back({Errc::try_again, failed_read.what()});
      }
    }
    return errors;
  }

  Strings accounts_;
};

std::int64_t sum_of_counters(Store& store) {
  std::int64_t sum = 0;
  for (const auto& entry : store.scan({.match = "count*"})) sum += std::stoll(entry->value);
  return sum;
}

TEST_CASE("a transaction reads its own writes, and applies them together") {
  EitherStore either;
  Store& store = either.store;
  store.write(Batch().put("a", "1", 1h).put("b", "2", 1h).put("c", "3", 1h).put("e", "")).value();
  store
      .transact([&](Transaction& transaction) {
        CHECK(*transaction.multi_get({"a", "missing", "a", "e"}) ==
              Values{"1", std::nullopt, "1", ""});
        transaction.put("a", "kept", Expiry::keep());
        transaction.remove("b");
        CHECK(*transaction.get("b") == std::nullopt);
        transaction.put("b", "anew", Expiry::keep());
        transaction.put("c", "gone", 0s);
        transaction.put("d", "first", std::chrono::hours::max());
        transaction.put("d", "last", Expiry::keep());
        transaction.remove("e");
        CHECK(*transaction.multi_get({"a", "c", "d"}) == Values{"kept", std::nullopt, "last"});
        CHECK(*store.get("a") == "1");
        return Result<void>();
      })
      .value();
  CHECK(*store.multi_get({"a", "b", "c", "d", "e"}) ==
        Values{"kept", "anew", std::nullopt, "last", std::nullopt});
  CHECK(store.get_entry("a")->value().expires_at);
  CHECK_FALSE(store.get_entry("b")->value().expires_at);
  CHECK(store.get_entry("d")->value().expires_at);
}

TEST_CASE("a transaction that fails, throws or ignores an error writes nothing") {
  EitherStore either;
  Store& store = either.store;
  store.hash_put("hash", "f", "v").value();
  const auto write_and = [&](const std::function<Result<void>(Transaction&)>& then) {
    return store.transact([&](Transaction& transaction) {
      transaction.put("k", "v");
      return then(transaction);
    });
  };
  CHECK(write_and([](Transaction&) { return Error{Errc::try_again, "mine"}; }).error().message ==
        "mine");
  CHECK_THROWS_AS(write_and([](Transaction&) -> Result<void> { throw std::range_error("mine"); }),
                  std::range_error);
  CHECK(write_and([](Transaction& transaction) {
          static_cast<void>(transaction.get("hash"));
          return Result<void>();
        })
            .error()
            .code == Errc::invalid_argument);
  CHECK(write_and([](Transaction& transaction) {
          transaction.put(std::string(65'537, 'z'), "v");
          return Result<void>();
        })
            .error()
            .code == Errc::invalid_argument);
  CHECK(store.transact(nullptr).error().code == Errc::invalid_argument);
  CHECK(*store.count() == 1);
}

TEST_CASE("a transaction starts again rather than show a state that never was") {
  EitherStore either;
  Store& store = either.store;
  const bool throws = GENERATE(false, true);
  const Strings keys = key_per_partition(4, "k");
  store.write(Batch().put(keys[0], "old").put(keys[1], "old")).value();
  std::vector<Values> seen;
  int calls = 0;
  const auto outcome = store.transact([&](Transaction& transaction) -> Result<void> {
    const auto first = *transaction.get(keys[0]);
    if (++calls == 1)
      store.write_atomically(Batch().put(keys[0], "new").put(keys[1], "new")).value();
    const auto second = transaction.get(keys[1]);
    if (!second && !throws) return second.error();
    seen.push_back({first, *second});
    return {};
  });
  CHECK(outcome);
  CHECK(calls == 2);
  CHECK(seen == std::vector<Values>{{"new", "new"}});
}

TEST_CASE("a third attempt locks its keys, and releases them however it ends") {
  const std::string ending = GENERATE("commit", "error", "exception");
  CAPTURE(ending);
  // A lock that is not released would last a quarter of the failure timeout.
  auto cluster = *testing::Cluster::start(
      {.nodes = 1, .partitions = 4, .replicas = 1, .configure = [](NodeOptions& options) {
         options.failure_timeout = 1h;
       }});
  Store& store = cluster.client();
  const Strings keys = key_per_partition(4, "k");
  std::future<Result<std::int64_t>> rival;
  int calls = 0;
  const auto function = [&](Transaction& transaction) -> Result<void> {
    transaction.get(keys[0]).value();
    transaction.put(keys[1], "10");
    if (++calls < 3) return store.put(keys[0], std::to_string(calls));
    transaction.get(keys[2]).value();
    rival = std::async(std::launch::async, [&] { return store.increment(keys[1]); });
    CHECK(rival.wait_for(20ms) == std::future_status::timeout);
    if (ending == "exception") throw std::range_error(ending);
    return ending == "error" ? Error{Errc::refused, ending} : Result<void>();
  };
  if (ending == "exception") {
    CHECK_THROWS_AS(store.transact(function), std::range_error);
  } else {
    CHECK(store.transact(function).has_value() == (ending == "commit"));
  }
  CHECK(calls == 3);
  CHECK(*rival.get() == (ending == "commit" ? 11 : 1));
  CHECK(*store.multi_get(keys) ==
        Values{"2", ending == "commit" ? "11" : "1", std::nullopt, std::nullopt});
}

TEST_CASE("sixteen threads that transfer among four accounts all get through") {
  const std::size_t nodes = GENERATE(1, 3);
  auto cluster = *testing::Cluster::start(
      {.nodes = nodes, .partitions = 4, .configure = [](NodeOptions& options) {
         options.request_timeout = patience;
       }});
  Bank bank(cluster.client());
  constexpr int transfers = 15;
  for (const Error& error : bank.run({&cluster.client(), &cluster.node("n1")}, 16, transfers)) {
    FAIL_CHECK(error.message);
  }
  CHECK(bank.audit(cluster.client()));
  CHECK(bank.wrong_totals == 0);
  CHECK(sum_of_counters(cluster.client()) == std::int64_t{16} * transfers);
}

TEST_CASE("transfers keep the total through joins, crashes, isolation and leaves", "[.soak]") {
  auto cluster = *testing::Cluster::start({.partitions = 4});
  Bank bank(cluster.client());
  std::atomic<bool> faults_go_on = true;
  auto tellers = std::async(std::launch::async, [&] {
    std::vector<Error> errors;
    while (faults_go_on) {
      std::ranges::copy(bank.run({&cluster.client()}, 16, 20), std::back_inserter(errors));
    }
    return errors;
  });
  const auto step = [&](const Result<void>& outcome) {
    CHECK(outcome);
    CHECK(eventually([&, goal = bank.commits + 100] { return bank.commits >= goal; }));
  };
  for (int round = 0; round < 4; ++round) {
    const Strings names = cluster.names();
    step(cluster.crash(names[0]));
    step(cluster.restart(names[0]));
    CHECK(cluster.wait_until_settled());
    step(cluster.isolate(names[1]));
    step(cluster.heal(names[1]));
    CHECK(cluster.wait_until_settled());
    CHECK(cluster.add_node());
    step(cluster.leave(names[2]));
    CHECK(cluster.wait_until_settled());
  }
  faults_go_on = false;
  const auto uncertain = std::ranges::count(tellers.get(), Errc::uncertain, &Error::code);
  CHECK(bank.audit(cluster.client()));
  CHECK(bank.wrong_totals == 0);
  CHECK(sum_of_counters(cluster.client()) >= bank.commits);
  CHECK(sum_of_counters(cluster.client()) <= bank.commits + uncertain);
}

}  // namespace
}  // namespace henge::test
