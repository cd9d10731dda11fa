// Publish and subscribe. A subscription is a thread with a feed, which it opens anew after a break.
#include <algorithm>
#include <deque>

#include "cluster/api/commands.hpp"
#include "cluster/api/watcher.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

// The pause between tries to subscribe doubles between these.
constexpr std::chrono::milliseconds first_pause{20};
constexpr std::chrono::milliseconds longest_pause{500};

using Callback = std::function<void(const ChannelMessage&)>;

/// Nothing if the reply is no message.
std::optional<ChannelMessage> message_of(net::Reply& reply) {
  auto& parts = reply.elements;
  if (parts.size() == 3 && parts[0].text == "message") {
    return ChannelMessage{std::move(parts[1].text), std::move(parts[2].text)};
  }
  if (parts.size() != 4 || parts[0].text != "pmessage") return std::nullopt;
  return ChannelMessage{std::move(parts[2].text), std::move(parts[3].text),
                        std::move(parts[1].text)};
}

bool is_confirmation(const net::Reply& reply) {
  return !reply.elements.empty() && reply.elements[0].text.ends_with("subscribe");
}

void write_subscription(std::string& requests, std::string_view command,
                        const std::vector<std::string>& names) {
  if (names.empty()) return;
  std::vector<std::string_view> arguments{command};
  arguments.insert(arguments.end(), names.begin(), names.end());
  net::write_request(requests, arguments);
}

class Subscriber {
 public:
  Subscriber(std::shared_ptr<api::Channel> channel, SubscribeOptions options, Callback callback)
      : channel_(std::move(channel)), options_(std::move(options)), callback_(std::move(callback)) {
    write_subscription(requests_, "SUBSCRIBE", options_.channels);
    write_subscription(requests_, "PSUBSCRIBE", options_.patterns);
  }

  /// Returns once every node knows of the subscriptions.
  Result<void> connect(const std::stop_token& stop) {
    feed_.reset();
    auto feed = channel_->open_feed(requests_);
    if (!feed) return feed.error();
    feed_ = std::move(*feed);
    const std::stop_callback on_stop(stop, [this] { feed_->interrupt(); });
    for (auto left = options_.channels.size() + options_.patterns.size(); left > 0;) {
      auto reply = next();
      if (!reply) return reply.error();
      if (is_confirmation(*reply)) --left;
      if (auto message = message_of(*reply)) pending_.push_back(std::move(*message));
    }
    return {};
  }

  /// Requires a successful connect().
  void run(const std::stop_token& stop) {
    auto pause = first_pause;
    for (Result<void> state; !stop.stop_requested(); state = connect(stop)) {
      report(state ? deliver(stop) : state.error(), stop);
      pause = state ? first_pause : std::min(2 * pause, longest_pause);
      if (last_error_.code == Errc::closed || !api::pause(stop, pause)) return;
    }
  }

 private:
  Result<net::Reply> next() {
    auto reply = feed_->next();
    if (!reply || reply->kind != net::Reply::Kind::error) return reply;
    return api::error_of(*reply, Errc::invalid_argument);
  }

  /// Gives what has ended it.
  Error deliver(const std::stop_token& stop) {
    last_error_.message.clear();
    const std::stop_callback on_stop(stop, [this] { feed_->interrupt(); });
    while (true) {
      for (; !pending_.empty() && !stop.stop_requested(); pending_.pop_front()) {
        callback_(pending_.front());
      }
      auto reply = next();
      if (!reply) return reply.error();
      if (auto message = message_of(*reply)) pending_.push_back(std::move(*message));
    }
  }

  /// A cause that lasts is reported once.
  void report(const Error& error, const std::stop_token& stop) {
    feed_.reset();
    const bool is_new = error.message != last_error_.message || error.code != last_error_.code;
    last_error_ = error;
    if (is_new && options_.on_error && !stop.stop_requested()) options_.on_error(error);
  }

  std::shared_ptr<api::Channel> channel_;
  SubscribeOptions options_;
  Callback callback_;
  std::string requests_;
  std::unique_ptr<api::Feed> feed_;
  std::deque<ChannelMessage> pending_;  ///< Received, and not yet given to the callback.
  Error last_error_{Errc::io, ""};
};

}  // namespace

Result<std::uint64_t> Store::publish(std::string_view channel, std::string_view payload) {
  // It has no key, and must not be sent twice.
  return api::count_of(channel_->call(api::Intent::change_cluster, {"PUBLISH", channel, payload}));
}

Result<Subscription> Store::subscribe(SubscribeOptions options, Callback callback) {
  if (!callback) return Error{Errc::invalid_argument, "subscribe() needs a callback"};
  if (options.channels.empty() && options.patterns.empty()) {
    return Error{Errc::invalid_argument, "subscribe() needs a channel or a pattern"};
  }
  auto subscriber = std::make_unique<Subscriber>(channel_, std::move(options), std::move(callback));
  const auto deadline = api::deadline_after(channel_->timeout());
  for (auto pause = first_pause;; pause = std::min(2 * pause, longest_pause)) {
    const auto connected = subscriber->connect({});
    if (connected) break;
    const bool may_pass =
        connected.error().code == Errc::io || connected.error().code == Errc::try_again;
    if (!may_pass || std::chrono::steady_clock::now() >= deadline) return connected.error();
    std::this_thread::sleep_for(pause);
  }
  return Subscription(std::make_unique<Subscription::Watcher>(std::jthread(
      [owned = std::move(subscriber)](const std::stop_token& stop) { owned->run(stop); })));
}

}  // namespace henge
