// Hands each event on a peer's link to the part of the core that it concerns.
#include "cluster/core/node/core_parts.hpp"
#include "cluster/core/node/inbox.hpp"

namespace henge::cluster {

void Core::link_up(MemberId peer, Lane lane, std::uint32_t protocol) {
  parts_->read_clocks();
  parts_->set_link(peer, lane, protocol);
}

void Core::link_down(MemberId peer, Lane lane) {
  parts_->read_clocks();
  if (parts_->peers.linked(peer, lane)) parts_->set_link(peer, lane, std::nullopt);
}

bool Core::receive(MemberId peer, Lane lane, std::string_view frame) {
  Parts& parts = *parts_;
  if (parts.stopped || !parts.peers.linked(peer, lane)) return true;
  parts.read_clocks();
  parts.peers.find(peer)->heard_at = parts.view.now;
  Inbox inbox(frame, parts.store.storage());
  while (const Message* message = inbox.next()) {
    if (!parts.on(peer, lane, *message)) return false;
  }
  return !inbox.malformed();
}

void Core::Parts::set_link(MemberId peer, Lane lane, std::optional<std::uint32_t> protocol) {
  peers.set_link(peer, lane, protocol);
  wake_list.wake_all();
  if (lane == Lane::data) {
    replicas.on_link_change(peer);
    router.on_link_change(peer);
    services.on_link_change(peer);
    if (peers.speaks_protocol_2(peer, lane)) peers.send(peer, lane, Ping{view.now});
  } else {
    heartbeats.greet(peer);
    keeper.on_link_change(peer);
    keeper_client.on_link_change(peer);
  }
}

bool Core::Parts::on(MemberId from, Lane lane, const Message& message) {
  if (const auto* replication = std::get_if<Replication>(&message)) {
    replicas.on(from, *replication);
  } else if (const auto* forward = std::get_if<Forward>(&message)) {
    return router.on(from, *forward);
  } else if (const auto* reply = std::get_if<ForwardReply>(&message)) {
    router.on(from, *reply);
  } else if (const auto* ping = std::get_if<Ping>(&message)) {
    peers.send(from, lane, Pong{ping->sent_at, host.wall_time(), wall_clock.stepped()});
  } else if (const auto* pong = std::get_if<Pong>(&message)) {
    self_check.on(from, *pong);
    if (!view.clock_compared) check_clock();
  } else if (const auto* update = std::get_if<MapUpdate>(&message)) {
    peers.note_map(from, lane, update->version);
    if (update->version <= view.map.version) return true;
    auto map = decode_map(update->map);
    if (!map) return false;
    adopt(std::move(*map));
  } else if (const auto* delta = std::get_if<MapDelta>(&message)) {
    return on(from, lane, *delta);
  } else if (const auto* basic = std::get_if<BasicDelta>(&message)) {
    return on(from, lane, MapDelta{*basic});
  } else if (!services.on(from, message)) {
    on_control(from, message);
  }
  return true;
}

bool Core::Parts::on(MemberId from, Lane lane, const MapDelta& delta) {
  peers.note_map(from, lane, delta.result());
  if (delta.result() <= view.map.version || delta.base().generation < view.fence) return true;
  auto map = patched(view.map, delta);
  if (!map) return false;
  adopt(std::move(*map));
  return true;
}

void Core::Parts::on_control(MemberId from, const Message& message) {
  if (const auto* heartbeat = std::get_if<Heartbeat>(&message)) {
    heartbeats.on(from, *heartbeat);
    voting_right.on(from, heartbeat->report);
  } else if (const auto* health = std::get_if<Health>(&message)) {
    if (health->stopping) wake_list.wake_all();
    peers.find(from)->health = *health;
  } else if (const auto* measurements = std::get_if<Measurements>(&message)) {
    peers.find(from)->measurements = *measurements;
  } else if (std::holds_alternative<Busy>(message)) {
    peers.find(from)->busy_at = view.now;
  } else if (const auto* grant = std::get_if<Grant>(&message)) {
    replicas.on(from, *grant);
    self_check.on_grant(grant->asked_at);
  } else if (const auto* voting = std::get_if<Voting>(&message)) {
    keeper.on(from, *voting);
  } else if (const auto* swap = std::get_if<Swap>(&message)) {
    keeper.on(from, *swap);
  } else if (const auto* basic = std::get_if<BasicSwap>(&message)) {
    keeper.on(from, Swap{basic->id, {basic->delta}});
  } else if (const auto* reply = std::get_if<SwapReply>(&message)) {
    keeper_client.on(*reply);
  } else {
    keeper_client.on(std::get<SwapUnknown>(message));
  }
}

}  // namespace henge::cluster
