#include "cluster/core/services/services.hpp"

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {

Services::Services(const View& its_view, Peers& its_peers, Router& router, Replicas& replicas,
                   engine::Storage& its_storage, ScriptEngine* scripts)
    : view(its_view),
      peers(its_peers),
      storage(its_storage),
      shared(replicas.shared()),
      queries(view, its_peers, router, replicas, its_storage),
      resolver(view, router, replicas),
      local_transactions(view, router, replicas),
      alarms(view),
      broker(its_peers, shared.counters),
      sweeper(view, router, replicas),
      census(view, router) {
  shared.keyspace_scratch.scripts = scripts;
  shared.keyspace_scratch.count_subscribers = [this](const Publication& publication) {
    return broker.count_receivers({publication.sharded, publication.channel});
  };
  shared.wake_up = [this, &its_peers](MemberId member, std::uint64_t holder) {
    member == view.self ? alarms.wake(holder) : its_peers.send(member, Lane::data, Wake{holder});
  };
}

bool Services::on(MemberId from, const Message& message) {
  if (const auto* query = std::get_if<Query>(&message)) {
    queries.on(from, *query);
  } else if (const auto* reply = std::get_if<QueryReply>(&message)) {
    queries.on(from, *reply);
  } else if (const auto* wake = std::get_if<Wake>(&message)) {
    alarms.wake(wake->holder);
  } else if (const auto* interest = std::get_if<Interest>(&message)) {
    broker.on(from, *interest);
  } else if (const auto* published = std::get_if<Published>(&message)) {
    broker.on(*published);
  } else {
    return false;
  }
  return true;
}

void Services::on_link_change(MemberId peer) {
  queries.on_link_change(peer);
  alarms.on_link_change();
  broker.on_link_change(peer);
}

void Services::tick() {
  queries.tick();
  resolver.tick();
  alarms.tick();
  sweeper.tick();
}

bool Services::advance() {
  const bool resolved = resolver.advance();
  const bool swept = sweeper.advance();
  return census.advance() || resolved || swept;
}

void Services::stop() {
  queries.stop();
  alarms.stop();
}

std::optional<std::string> Services::level_error(std::string_view what) const {
  if (view.map.level >= transaction_level) return std::nullopt;
  const std::vector<MemberId> behind = members_below(view, peers, transaction_level);
  if (behind.empty()) return "TRYAGAIN the cluster's level is about to rise";
  return fmt::format("ERR {} needs all members to run version 0.2 or later: upgrade and start {}",
                     what, view.map.names_of(behind));
}

}  // namespace henge::cluster
