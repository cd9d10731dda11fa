// Publish and subscribe, through an embedded node and through a client.
#include "tests/support/catch.hpp"

#include <future>
#include <mutex>

#include "henge/testing.hpp"
#include "tests/cluster/api/either_store.hpp"
#include "tests/support/eventually.hpp"

namespace henge::test {
namespace {

using namespace std::string_literals;
using Messages = std::vector<ChannelMessage>;

/// A subscription, and all that it has been told.
class Inbox {
 public:
  Inbox(Store& store, SubscribeOptions options) {
    options.on_error = [this](const Error& error) {
      const std::lock_guard lock(mutex_);
      errors_.push_back(error.code);
    };
    subscription_ = *store.subscribe(std::move(options), [this](const ChannelMessage& message) {
      const std::lock_guard lock(mutex_);
      messages_.push_back(message);
    });
  }

  Messages await(std::size_t count) {
    REQUIRE(eventually([&] { return copy_of(messages_).size() >= count; }));
    return copy_of(messages_);
  }

  Errc await_error() {
    REQUIRE(eventually([&] { return !copy_of(errors_).empty(); }));
    return copy_of(errors_).front();
  }

 private:
  template <class T>
  T copy_of(const T& shared) {
    const std::lock_guard lock(mutex_);
    return shared;
  }

  std::mutex mutex_;
  Messages messages_;
  std::vector<Errc> errors_;
  std::optional<Subscription> subscription_;
};

TEST_CASE("a subscription gets its channels' and patterns' messages in order, until it ends") {
  EitherStore either;
  Store& store = either.store;
  {
    Inbox inbox(store, {.channels = {"a", "\0"s}, .patterns = {"news.*"}});
    const Messages sent{{"a", "1"}, {"news.x", std::string(200'000, 'x'), "news.*"}, {"\0"s, ""}};
    CHECK(*store.publish("other", "lost") == 0);
    for (const auto& message : sent) CHECK(*store.publish(message.channel, message.payload) == 1);
    CHECK((inbox.await(3) == sent));
  }
  CHECK(eventually([&] { return *store.publish("a", "late") == 0; }));

  const auto ignore = [](const ChannelMessage&) {};
  CHECK(store.subscribe({}, ignore).error().code == Errc::invalid_argument);
  CHECK(store.subscribe({.channels = {"a"}}, nullptr).error().code == Errc::invalid_argument);
  CHECK(store.subscribe({.channels = {std::string(65'537, 'c')}}, ignore).error().code ==
        Errc::invalid_argument);
}

TEST_CASE("a subscriber may use the store, and end its own subscription") {
  EitherStore either;
  Store& store = either.store;
  std::promise<Result<void>> written;
  std::optional<Subscription> subscription;
  subscription = *store.subscribe({.channels = {"c"}}, [&](const ChannelMessage& message) {
    subscription.reset();
    written.set_value(store.put("k", message.payload));
  });
  store.publish("c", "first").value();
  store.publish("c", "second").value();
  CHECK(written.get_future().get());
  CHECK(eventually([&] { return *store.publish("c", "late") == 0; }));
  CHECK(*store.get("k") == "first");
}

TEST_CASE("messages cross the cluster, and a subscriber is told when its node goes") {
  auto cluster = *testing::Cluster::start({.partitions = 4});
  auto client = *Client::connect({cluster.node("n2").address()});
  Inbox remote(client, {.channels = {"c"}});
  Inbox embedded(cluster.node("n2"), {.patterns = {"*"}});
  Node& publisher = cluster.node("n1");
  CHECK(*publisher.publish("c", "before") == 2);
  CHECK(embedded.await(1) == Messages{{"c", "before", "*"}});
  remote.await(1);

  cluster.crash("n2").value();
  CHECK(embedded.await_error() == Errc::closed);
  CHECK(remote.await_error() == Errc::io);
  REQUIRE(eventually([&] { return *publisher.publish("c", "after") == 1; }));
  CHECK(remote.await(2) == Messages{{"c", "before"}, {"c", "after"}});
}

}  // namespace
}  // namespace henge::test
