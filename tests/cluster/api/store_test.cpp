// The typed operations, each through an embedded node and through a client.
#include "tests/support/catch.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <future>

#include "henge/henge.hpp"
#include "henge/testing.hpp"
#include "tests/cluster/api/either_store.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/process.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

constexpr std::chrono::hours century{100 * 365 * 24};

Timestamp in(std::chrono::hours hours) {
  return std::chrono::floor<Timestamp::duration>(std::chrono::system_clock::now()) + hours;
}

TEST_CASE("keys and values are any bytes") {
  EitherStore either;
  Store& store = either.store;
  for (const auto& bytes : {""s, "\0\r\n\xff"s, std::string(65'536, 'k')}) {
    CHECK(*store.get(bytes) == std::nullopt);
    store.put(bytes, bytes).value();
    CHECK((*store.get(bytes) == bytes));
    CHECK(*store.remove(bytes));
    CHECK_FALSE(*store.remove(bytes));
  }
  const auto too_long = store.put(std::string(65'537, 'k'), "").error();
  CHECK(too_long.code == Errc::invalid_argument);
  CHECK(contains(too_long.message, "65536"));
  CHECK(store.put("k", std::string((64 << 20) + 1, 'v')).error().code == Errc::invalid_argument);
  CHECK(*store.count() == 0);
}

TEST_CASE("a conditional write says whether it wrote") {
  EitherStore either;
  Store& store = either.store;
  CHECK_FALSE(*store.put_if_present("k", "0"));
  CHECK_FALSE(*store.compare_and_swap("k", "", "0"));
  CHECK(*store.put_if_absent("k", "1"));
  CHECK_FALSE(*store.put_if_absent("k", "2"));
  CHECK(*store.put_if_present("k", "3"));
  CHECK_FALSE(*store.compare_and_swap("k", "1", "4"));
  CHECK(*store.compare_and_swap("k", "3", "5", 1h));
  CHECK_FALSE(*store.remove_if_equal("k", "3"));
  CHECK(*store.remove_if_equal("k", "5"));
}

TEST_CASE("expiry is set, kept, changed and dropped") {
  EitherStore either;
  Store& store = either.store;
  const auto expiry_of = [&](const char* key) { return store.get_entry(key)->value().expires_at; };
  const Timestamp later = in(1h);
  store.put("k", "1", later).value();
  store.put("k", "2", Expiry::keep()).value();
  CHECK(*store.get_entry("k") == Entry{"k", "2", later});
  CHECK(*store.expire("k", 3h));
  CHECK(expiry_of("k") > in(2h));
  CHECK(*store.expire("k", Expiry{}));
  CHECK(*store.expire("k", Expiry{}));
  CHECK(expiry_of("k") == std::nullopt);
  CHECK_FALSE(*store.expire("missing", Expiry{}));
  CHECK_FALSE(*store.expire("missing", 1h));
  store.put("k", "3", std::chrono::milliseconds::max()).value();
  CHECK(*store.expire("k", std::chrono::milliseconds::max()));
  store.put("k", "3", 0s).value();
  CHECK(*store.get("k") == std::nullopt);

  store.put("k", "4", 20ms).value();
  CHECK(eventually([&] { return !*store.get_entry("k"); }));
}

TEST_CASE("the longest time of any type keeps a key, and the shortest removes it") {
  using namespace std::chrono;
  EitherStore either;
  Store& store = either.store;
  const Timestamp far = in(century);
  for (const Expiry longest : std::initializer_list<Expiry>{
           seconds::max(), hours::max(), years::max(), nanoseconds::max(),
           duration<std::uint64_t, std::milli>::max(), duration<double>::max(),
           duration<float>(INFINITY), duration<double>(NAN), sys_seconds::max(), sys_days::max(),
           system_clock::time_point::max(), Timestamp::max()}) {
    CAPTURE(longest.time().count());
    store.put("k", "v", longest).value();
    CHECK(store.get_entry("k")->value_or(Entry{}).expires_at > far);
    store.put("k", "v").value();
    CHECK(*store.expire("k", longest));
    CHECK(store.get_entry("k")->value_or(Entry{}).expires_at > far);
  }
  for (const Expiry shortest : std::initializer_list<Expiry>{
           seconds::min(), hours::min() / 7, years::min(), milliseconds::min(),
           duration<unsigned>::min(), duration<double>::min(), sys_seconds::min(), sys_days::min(),
           sys_seconds::min() + years(400'000'000)}) {
    CAPTURE(shortest.time().count());
    store.put("k", "v", shortest).value();
    CHECK(*store.get("k") == std::nullopt);
    store.put("k", "v").value();
    CHECK(*store.expire("k", shortest));
    CHECK(*store.get("k") == std::nullopt);
  }
}

TEST_CASE("a time is rounded up to the millisecond, whatever its type") {
  using std::chrono::duration;
  const auto ms = [](Expiry expiry) { return expiry.time().count(); };
  CHECK(ms(1ns) == 1);
  CHECK(ms(-1500us) == -1);
  CHECK(ms(duration<double>(0.1)) == 100);
  CHECK(ms(1'800'000'000'000'000'001ns) == 1'800'000'000'001);
  CHECK(ms(std::chrono::milliseconds::max() - 1ms) == INT64_MAX - 1);
  CHECK(ms(duration<std::int64_t, std::ratio<1, 1 << 30>>(std::int64_t{1} << 60)) ==
        std::int64_t{1000} << 30);
  CHECK(AnyDuration(std::atomic(5ms)).milliseconds() == 5ms);
}

TEST_CASE("a lease may be the longest time of any type") {
  EitherStore either;
  Store& store = either.store;
  auto lock = store.try_lock("job", std::chrono::seconds::max()).value();
  REQUIRE(lock);
  CHECK(*lock->renew(std::chrono::hours::max()));
  CHECK(store.get_entry("{lock:job}")->value().expires_at > in(century));
  CHECK(lock->renew(std::chrono::hours::min() / 7).error().code == Errc::invalid_argument);
  CHECK_FALSE(*store.try_lock("job", 1h));
}

TEST_CASE("a node that is given the longest time to leave waits until it has left") {
  auto cluster = *testing::Cluster::start({.nodes = 2, .partitions = 4});
  Node& b = cluster.node("n2");
  CHECK(std::async(&Node::leave, &b, std::chrono::hours::max()).get());
  CHECK(b.get("k").error().code == Errc::closed);
}

TEST_CASE("an option at either end of its range works or is refused") {
  using std::chrono::milliseconds;
  const TempDir dir;
  for (const auto field :
       {&NodeOptions::failure_timeout, &NodeOptions::request_timeout, &NodeOptions::repair_after}) {
    for (const milliseconds time : {milliseconds::min(), milliseconds::max()}) {
      NodeOptions options{.dir = dir.path()};
      options.*field = time;
      CHECK(Node::open(options).error().code == Errc::invalid_argument);
    }
  }
  CHECK_FALSE(Node::open({.dir = dir / "too large", .memory = UINT64_MAX}));
  auto node = *Node::open({.dir = dir / "data",
                           .listen = "127.0.0.1:0",
                           .transfer_limit = UINT64_MAX,
                           .partitions = 4,
                           .scrub_interval = milliseconds::max()});
  CHECK(Client::connect({node.address()}, {.timeout = milliseconds::max()})->put("k", "v"));
  CHECK(Client::connect({node.address()}, {.timeout = milliseconds::min()}).error().code ==
        Errc::invalid_argument);
}

TEST_CASE("increments from many threads all count") {
  EitherStore either;
  Store& store = either.store;
  std::array<std::future<void>, 4> threads;
  for (auto& thread : threads) {
    thread = std::async(std::launch::async, [&] {
      for (int i = 0; i < 250; ++i) store.increment("n", 2).value();
    });
  }
  for (auto& thread : threads) thread.get();
  CHECK(*store.increment("n", -2001) == -1);
  store.put("n", "text").value();
  CHECK(store.increment("n").error().code == Errc::invalid_argument);
}

TEST_CASE("a batch writes each key in order") {
  EitherStore either;
  Store& store = either.store;
  Batch batch;
  store.write(batch).value();
  for (int i = 0; i < 3000; ++i) batch.put(std::to_string(i % 1100), std::to_string(i));
  batch.remove("1").remove("2").put("2", "back");
  store.write(batch).value();
  CHECK(*store.multi_get({"0", "1", "2", "1099", "0"}) ==
        Values{"2200", std::nullopt, "back", "2199", "2200"});
  CHECK(*store.count() == 1099);
  CHECK(store.multi_get({})->empty());
}

TEST_CASE("an atomic batch takes any keys, and is applied whole or not at all") {
  EitherStore either;
  Store& store = either.store;
  Batch batch;
  CHECK_FALSE(store.write_atomically(batch.put("a", "1").put(std::string(65'537, 'b'), "1")));
  batch.clear();
  CHECK_FALSE(
      store.write_atomically(batch.put("{t}a", "1").put("{t}" + std::string(65'536, 'b'), "1")));
  CHECK(*store.count() == 0);
  batch.clear();
  store.write_atomically(batch.put("{t}a", "1").put("{t}b", "2").remove("{t}c")).value();
  CHECK(*store.multi_get({"{t}a", "{t}b"}) == Values{"1", "2"});
  batch.clear();
  for (int i = 0; i < 20; ++i) batch.put(std::to_string(i), "first");
  store.write_atomically(batch.put("0", "last").remove("1").remove("{t}a")).value();
  CHECK(*store.multi_get({"0", "1", "19", "{t}a"}) ==
        Values{"last", std::nullopt, "first", std::nullopt});
  store.clear().value();
  CHECK(*store.count() == 0);
}

TEST_CASE("a scan gives each key once, over many pages and large values") {
  EitherStore either;
  Store& store = either.store;
  CHECK(contents_of(store).empty());
  auto words = load_words(store, 3000);
  for (const auto* key : {"big:1", "big:2", "big:3"}) {
    store.put(key, words[key] = std::string(3 << 20, key[4])).value();
  }
  CHECK((contents_of(store) == words));

  std::vector<Entry> matches;
  for (const auto& entry : store.scan({.match = "big:[2]", .keys_only = true})) {
    matches.push_back(*entry);
  }
  CHECK(matches == std::vector<Entry>{{"big:2", ""}});
}

TEST_CASE("a lock has one holder at a time, each with a higher token") {
  EitherStore either;
  Store& store = either.store;
  auto first = store.try_lock("job", 1h).value();
  REQUIRE(first);
  CHECK(store.try_lock("job", 0s).error().code == Errc::invalid_argument);
  CHECK_FALSE(*store.try_lock("job", 1h));
  CHECK(*store.try_lock("}other", 1h));
  CHECK(*first->renew(20ms));

  std::optional<Lock> second;
  REQUIRE(eventually([&] { return (second = *store.try_lock("job", 1h)).has_value(); }));
  CHECK(second->token() > first->token());
  CHECK_FALSE(*first->renew(1h));
  CHECK_FALSE(*first->release());
  CHECK_FALSE(*store.try_lock("job", 1h));
  second.reset();
  CHECK(*store.try_lock("job", 1h));
}

TEST_CASE("a lock that waits is held by one thread at a time, or says that it timed out") {
  EitherStore either;
  Store& store = either.store;
  std::array<std::future<void>, 4> threads;
  for (auto& thread : threads) {
    thread = std::async(std::launch::async, [&] {
      for (int i = 0; i < 10; ++i) {
        const Lock lock = *store.lock("job", 1h, std::chrono::hours::max());
        store.put("n", store.get("n")->value_or("") + "+").value();
      }
    });
  }
  for (auto& thread : threads) thread.get();
  CHECK(*store.get("n") == std::string(40, '+'));

  const Lock brief = *store.lock("job", 30ms, 0s);
  const Lock next = *store.lock("job", 1h, patience);
  CHECK(next.token() > brief.token());
  CHECK(store.lock("job", 1h, 10ms).error().code == Errc::try_again);
  CHECK(store.lock("job", 0s, 1h).error().code == Errc::invalid_argument);
}

TEST_CASE("a node keeps its data and its lock on the directory") {
  const TempDir dir;
  auto node = *Node::open({.dir = dir.path(), .partitions = 4});
  CHECK(node.address().empty());
  node.put("k", "v").value();
  CHECK_FALSE(Node::open({.dir = dir.path()}));
  CHECK(node.leave().error().code == Errc::refused);

  auto scan = node.scan();
  node.close();
  CHECK(node.put("k", "late").error().code == Errc::closed);
  CHECK((*scan.begin()).error().code == Errc::closed);
  node = *Node::open({.dir = dir.path()});
  CHECK(*node.get("k") == "v");
}

TEST_CASE("a callback hears of a member that joins, and may end its own subscription") {
  const TempDir dir;
  auto a = *Node::open({.dir = dir / "a", .listen = "127.0.0.1:0", .name = "a", .partitions = 4});
  std::promise<Strings> heard;
  std::optional<Subscription> subscription;
  Strings members;
  std::mutex mutex;
  std::unique_lock subscribing(mutex);
  subscription = *a.on_change([&](const Change& change) {
    const std::lock_guard subscribed(mutex);
    members = members + change.members;
    if (change.partitions.empty()) return;
    subscription.reset();
    heard.set_value(members);
  });
  subscribing.unlock();

  const auto b =
      *Node::open({.dir = dir / "b", .listen = "127.0.0.1:0", .name = "b", .join = {a.address()}});
  auto future = heard.get_future();
  REQUIRE(future.wait_for(patience) == std::future_status::ready);
  CHECK(future.get().at(0) == "b");
  const std::lock_guard finished(mutex);
}

}  // namespace
}  // namespace henge::test
