#include "cluster/core/services/broker.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

/// Beyond this a peer's subscribers miss messages, rather than this node run out of memory.
constexpr std::size_t max_backlog = std::size_t{64} << 20;

}  // namespace

std::size_t Broker::Topic::subscribers() const {
  std::size_t count = local.size();
  for (const auto& [member, there] : remote) count += there;
  return count;
}

Broker::Topics::iterator Broker::open(TopicKind kind, std::string_view name) {
  const auto [topic, is_new] = topics_.at(raw(kind)).try_emplace(std::string(name));
  if (is_new && kind == TopicKind::pattern) topic->second.glob.emplace(name);
  return topic;
}

void Broker::drop_if_unused(TopicKind kind, Topics::iterator topic) {
  if (topic->second.subscribers() == 0) topics_.at(raw(kind)).erase(topic);
}

void Broker::announce(TopicKind kind, const Topics::value_type& topic, MemberId peer) {
  if (!peers_.speaks_protocol_2(peer, Lane::data)) return;
  peers_.send(peer, Lane::data, Interest{kind, topic.first, topic.second.local.size()});
}

void Broker::subscribe(Subscriber& subscriber, TopicKind kind, std::string_view name) {
  const auto topic = open(kind, name);
  topic->second.local.push_back(&subscriber);
  for (const auto& [id, peer] : peers_.all()) announce(kind, *topic, id);
}

void Broker::unsubscribe(Subscriber& subscriber, TopicKind kind, std::string_view name) {
  const auto topic = open(kind, name);
  std::erase(topic->second.local, &subscriber);
  for (const auto& [id, peer] : peers_.all()) announce(kind, *topic, id);
  drop_if_unused(kind, topic);
}

void Broker::for_each_match(const Published& published, auto visit) {
  const TopicKind kind = published.sharded ? TopicKind::shard_channel : TopicKind::channel;
  Topics& channels = topics_.at(raw(kind));
  if (const auto found = channels.find(published.channel); found != channels.end()) {
    visit(kind, found->first, found->second);
  }
  if (published.sharded) return;
  for (auto& [pattern, topic] : topics_.at(raw(TopicKind::pattern))) {
    if (topic.glob->matches(published.channel)) visit(TopicKind::pattern, pattern, topic);
  }
}

std::size_t Broker::publish(const Published& published) {
  std::size_t count = 0;
  std::vector<MemberId> members;
  for_each_match(published, [&](TopicKind kind, std::string_view name, const Topic& topic) {
    count += topic.subscribers();
    for (Subscriber* subscriber : topic.local) subscriber->receive(kind, name, published);
    for (const auto& [member, there] : topic.remote) {
      if (std::ranges::count(members, member) == 0) members.push_back(member);
    }
  });
  for (const MemberId member : members) {
    if (peers_.backlog(member, Lane::data) > max_backlog) {
      ++counters_.messages_dropped;
    } else {
      peers_.send(member, Lane::data, published);
    }
  }
  return count;
}

std::size_t Broker::count_receivers(const Published& published) {
  std::size_t count = 0;
  for_each_match(published, [&](TopicKind, std::string_view, const Topic& topic) {
    count += topic.subscribers();
  });
  return count;
}

std::size_t Broker::count_subscribers(TopicKind kind, std::string_view name) const {
  const Topics& all = topics_.at(raw(kind));
  const auto found = all.find(name);
  return found == all.end() ? 0 : found->second.subscribers();
}

std::vector<std::string_view> Broker::topics(TopicKind kind) const {
  std::vector<std::string_view> names;
  for (const auto& [name, topic] : topics_.at(raw(kind))) names.emplace_back(name);
  return names;
}

void Broker::on(MemberId from, const Interest& interest) {
  if (raw(interest.kind) >= topics_.size() ||
      (interest.kind == TopicKind::pattern && interest.name.size() > commands::max_pattern_bytes)) {
    return;
  }
  const auto topic = open(interest.kind, interest.name);
  topic->second.remote[from] = interest.subscribers;
  if (interest.subscribers == 0) topic->second.remote.erase(from);
  drop_if_unused(interest.kind, topic);
}

void Broker::on(const Published& published) {
  for_each_match(published, [&](TopicKind kind, std::string_view name, const Topic& topic) {
    for (Subscriber* subscriber : topic.local) subscriber->receive(kind, name, published);
  });
}

void Broker::on_link_change(MemberId peer) {
  for (std::uint8_t number = 0; Topics & all : topics_) {
    const TopicKind kind{number++};
    for (auto& topic : all) {
      topic.second.remote.erase(peer);
      if (!topic.second.local.empty()) announce(kind, topic, peer);
    }
    std::erase_if(all, [](const auto& topic) { return topic.second.subscribers() == 0; });
  }
}

}  // namespace henge::cluster
