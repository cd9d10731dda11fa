#include "cluster/core/session/subscriptions.hpp"

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/local.hpp"

namespace henge::cluster::session {
namespace {

using commands::Command;
using commands::Verb;

/// What a subscription costs besides its name. A pattern's automaton has a word for each byte
/// value.
constexpr std::size_t bytes_per_topic = 256;
constexpr std::size_t bytes_per_pattern_word = 2048;

/// By the name of a command such as PSUBSCRIBE or SUNSUBSCRIBE.
TopicKind kind_of(const Command& command) {
  if (command.name.starts_with('p')) return TopicKind::pattern;
  return command.name.starts_with("ss") || command.name.starts_with("sun")
             ? TopicKind::shard_channel
             : TopicKind::channel;
}

std::size_t weight_of(TopicKind kind, std::string_view name) {
  return bytes_per_topic + 2 * name.size() +
         (kind == TopicKind::pattern ? (1 + name.size() / 64) * bytes_per_pattern_word : 0);
}

class Announcement final : public Operation {
 public:
  explicit Announcement(std::string confirmations) : confirmations_(std::move(confirmations)) {}

  /// A node that does not answer loses its link, and is told anew with the next.
  void advance(Answers answers, Job& job, std::string& reply) override {
    Services& services = job.client().services;
    for (const auto& [id, peer] : services.peers.all()) {
      if (!answers.empty() || !services.peers.up(id) || !services.view.map.admits(id)) continue;
      const PendingReply answer = job.await_any();
      services.queries.ask(id, Barrier{}, *answer.caller, answer.ticket);
    }
    if (!job.has_asked()) reply.append(confirmations_);
  }

 private:
  std::string confirmations_;
};

void list_channels(const Broker& broker, TopicKind kind, Arguments patterns, std::string& reply) {
  if (patterns.size() > 1) return net::write_error(reply, commands::syntax_error);
  if (!patterns.empty() && !commands::check_pattern(patterns[0], reply)) return;
  commands::Glob glob(patterns.empty() ? "*" : patterns[0]);
  std::vector<std::string_view> names = broker.topics(kind);
  std::erase_if(names, [&](std::string_view name) { return !glob.matches(name); });
  net::write_request(reply, names);
}

}  // namespace

std::unique_ptr<Operation> Subscriptions::subscribe(const Command& command, Arguments arguments,
                                                    std::string& reply) {
  const TopicKind kind = kind_of(command);
  for (const std::string_view name : arguments.subspan(1)) {
    if (kind == TopicKind::pattern && !commands::check_pattern(name, reply)) return nullptr;
    if (name.size() <= net::max_key_bytes) continue;
    net::write_error(
        reply, fmt::format("ERR a channel's name is at most {} KiB", net::max_key_bytes >> 10));
    return nullptr;
  }
  std::string confirmations;
  for (const std::string_view name : arguments.subspan(1)) {
    if (client_.ended) break;
    if (topics_.at(raw(kind)).emplace(name).second) {
      client_.services.broker.subscribe(*this, kind, name);
      held_.set(client_, held_.bytes() + weight_of(kind, name));
    }
    confirm(command, name, confirmations);
  }
  return std::make_unique<Announcement>(std::move(confirmations));
}

void Subscriptions::unsubscribe(const Command& command, Arguments arguments, std::string& reply) {
  const TopicKind kind = kind_of(command);
  auto& topics = topics_.at(raw(kind));
  std::vector<std::string> names(arguments.begin() + 1, arguments.end());
  if (names.empty()) names.assign(topics.begin(), topics.end());
  if (names.empty()) confirm(command, std::nullopt, reply);
  for (const std::string& name : names) {
    if (topics.erase(name) > 0) {
      client_.services.broker.unsubscribe(*this, kind, name);
      held_.set(client_, held_.bytes() - weight_of(kind, name));
    }
    confirm(command, name, reply);
  }
}

void Subscriptions::clear() {
  for (std::uint8_t number = 0; auto& topics : topics_) {
    for (const std::string& name : std::exchange(topics, {}))
      client_.services.broker.unsubscribe(*this, TopicKind{number}, name);
    ++number;
  }
  client_.subscriptions = {};
  held_ = {};
}

void Subscriptions::confirm(const Command& command, std::optional<std::string_view> name,
                            std::string& reply) {
  std::ranges::transform(topics_, client_.subscriptions.begin(),
                         [](const auto& topics) { return topics.size(); });
  const auto [channels, patterns, shard_channels] = client_.subscriptions;
  net::write_push(reply, 3, client_.resp3);
  net::write_bulk(reply, command.name);
  name ? net::write_bulk(reply, *name) : net::write_null(reply, client_.resp3);
  net::write_integer(reply, static_cast<std::int64_t>(kind_of(command) == TopicKind::shard_channel
                                                          ? shard_channels
                                                          : channels + patterns));
}

bool Subscriptions::intercept(const Command& command, Arguments arguments,
                              std::string& reply) const {
  if (client_.resp3 || command.scope == commands::Scope::pubsub || command.verb == Verb::quit ||
      command.verb == Verb::reset || (command.verb == Verb::ping && arguments.size() > 2)) {
    return false;
  }
  if (command.verb == Verb::ping) {
    net::write_request(
        reply, std::array<std::string_view, 2>{"pong", arguments.size() > 1 ? arguments[1] : ""});
  } else {
    net::write_error(reply,
                     fmt::format("ERR Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / "
                                 "PING / QUIT / RESET are allowed in this context",
                                 command.name));
  }
  return true;
}

void Subscriptions::receive(TopicKind kind, std::string_view topic, const Published& published) {
  constexpr std::array<std::string_view, 3> names{"message", "pmessage", "smessage"};
  std::string message;
  net::write_push(message, kind == TopicKind::pattern ? 4 : 3, client_.resp3);
  net::write_bulk(message, names.at(raw(kind)));
  if (kind == TopicKind::pattern) net::write_bulk(message, topic);
  net::write_bulk(message, published.channel);
  net::write_bulk(message, published.message);
  client_.push(message);
}

void run_pubsub_command(const ClientState& client, const Command& command, Arguments arguments,
                        std::string& reply) {
  Broker& broker = client.services.broker;
  const bool sharded = command.name == "spublish" || command.name.starts_with("pubsub|shard");
  const TopicKind kind = sharded ? TopicKind::shard_channel : TopicKind::channel;
  switch (command.verb) {
    case Verb::publish:
      return net::write_integer(
          reply, static_cast<std::int64_t>(broker.publish({sharded, arguments[1], arguments[2]})));
    case Verb::pubsub_channels:
      return list_channels(broker, kind, arguments.subspan(2), reply);
    case Verb::pubsub_numpat:
      return net::write_integer(reply, std::ssize(broker.topics(TopicKind::pattern)));
    default:
      net::write_array(reply, 2 * (arguments.size() - 2));
      for (const std::string_view name : arguments.subspan(2)) {
        net::write_bulk(reply, name);
        net::write_integer(reply, static_cast<std::int64_t>(broker.count_subscribers(kind, name)));
      }
  }
}

}  // namespace henge::cluster::session
