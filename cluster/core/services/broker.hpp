// Pub/sub. Each node tells the others what its clients subscribe to, and sends a message straight
// to those that want it.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cluster/core/commands/glob.hpp"
#include "cluster/core/peers/peers.hpp"

namespace henge::cluster {

class Subscriber {
 public:
  /// `topic` is what it subscribed to. It must not call the broker.
  virtual void receive(TopicKind kind, std::string_view topic, const Published& published) = 0;

 protected:
  ~Subscriber() = default;
};

class Broker {
 public:
  Broker(Peers& peers, Counters& counters) : peers_(peers), counters_(counters) {}

  // Once for each subscriber and topic.
  void subscribe(Subscriber& subscriber, TopicKind kind, std::string_view name);
  void unsubscribe(Subscriber& subscriber, TopicKind kind, std::string_view name);

  /// Gives the number of subscriptions that match, on all nodes.
  std::size_t publish(const Published& published);
  std::size_t count_receivers(const Published& published);

  // Of the whole cluster.
  std::size_t count_subscribers(TopicKind kind, std::string_view name) const;
  std::vector<std::string_view> topics(TopicKind kind) const;

  void on(MemberId from, const Interest& interest);
  void on(const Published& published);
  void on_link_change(MemberId peer);

 private:
  struct Topic {
    std::vector<Subscriber*> local;
    std::map<MemberId, std::uint64_t> remote;
    std::optional<commands::Glob> glob;

    std::size_t subscribers() const;
  };
  using Topics = std::map<std::string, Topic, std::less<>>;

  Topics::iterator open(TopicKind kind, std::string_view name);
  void drop_if_unused(TopicKind kind, Topics::iterator topic);
  void announce(TopicKind kind, const Topics::value_type& topic, MemberId peer);
  void for_each_match(const Published& published, auto visit);

  Peers& peers_;
  Counters& counters_;
  std::array<Topics, 3> topics_;
};

}  // namespace henge::cluster
