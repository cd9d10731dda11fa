#include "cluster/core/peers/peers.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

/// A frame is closed at this size, so only its last message can make it larger.
constexpr std::size_t frame_bytes = std::size_t{1} << 20;
constexpr std::uint32_t health_protocol = 2;

}  // namespace

void Peers::follow_map() {
  for (const Member& member : view_.map.members) {
    if (member.id != view_.self) peers_.try_emplace(member.id, Peer{.heard_at = view_.now});
  }
  std::erase_if(peers_, [&](const auto& entry) {
    return std::ranges::none_of(entry.second.links, &Link::up) &&
           view_.map.find(entry.first) == nullptr;
  });
}

void Peers::set_link(MemberId id, Lane lane, std::optional<std::uint32_t> protocol) {
  Peer& peer = peers_[id];
  peer.link(lane) = {.up = protocol.has_value(),
                     .protocol = protocol.value_or(0),
                     .since = view_.now,
                     .active_at = view_.now};
  peer.half_linked = false;
  if (protocol) peer.heard_at = view_.now;
  if (lane == Lane::data) return;
  peer.report.reset();
  peer.health.reset();
  peer.measurements.reset();
  peer.hung_up = !protocol;
  peer.has_our_health = false;
}

const Peer* Peers::find(MemberId id) const {
  const auto found = peers_.find(id);
  return found == peers_.end() ? nullptr : &found->second;
}

Peer* Peers::find(MemberId id) {
  return const_cast<Peer*>(std::as_const(*this).find(id));
}

bool Peers::linked(MemberId id, Lane lane) const {
  const Peer* peer = find(id);
  return peer != nullptr && peer->link(lane).up;
}

Duration Peers::silence(MemberId id) const {
  if (id == view_.self) return Duration::zero();
  const Peer* peer = find(id);
  if (peer == nullptr) return Duration::max();
  return view_.now - std::max(peer->heard_at, view_.awake_since);
}

Instant Peers::excused_until(MemberId id) const {
  const Peer* peer = find(id);
  return peer != nullptr ? std::max(peer->busy_at, view_.awake_since) : view_.awake_since;
}

bool Peers::down(MemberId id) const {
  const Duration silent = silence(id);
  const Duration timeout = view_.config.failure_timeout;
  // A link that has merely broken is dialled again long before the shorter time is up.
  return silent >= timeout || (silent >= timeout * 3 / 10 && find(id)->hung_up);
}

bool Peers::up(MemberId id) const {
  if (id == view_.self) return true;
  const Peer* peer = find(id);
  return peer != nullptr && std::ranges::all_of(peer->links, &Link::up) &&
         view_.now - peer->heard_at < view_.config.failure_timeout / 2;
}

const Health* Peers::health(MemberId id) const {
  if (id == view_.self) return &own_health_;
  const Peer* peer = find(id);
  return peer != nullptr && peer->health && !down(id) ? &*peer->health : nullptr;
}

bool Peers::stopping(MemberId id) const {
  const Health* said = health(id);
  return said != nullptr && said->stopping;
}

bool Peers::impaired(MemberId id) const {
  const Health* said = health(id);
  return said != nullptr && said->impairment != Impairment::none;
}

const Measurements* Peers::measurements(MemberId id) const {
  if (id == view_.self) return &own_measurements_;
  const Peer* peer = find(id);
  return peer != nullptr && peer->measurements && !down(id) ? &*peer->measurements : nullptr;
}

Duration Peers::lease_for(MemberId id) const {
  const Duration longest = view_.config.failure_timeout;
  const Health* said = health(id);
  return said != nullptr ? std::clamp(said->lease_wanted, Duration::zero(), longest) : longest;
}

bool Peers::speaks_protocol_2(MemberId id, Lane lane) const {
  return linked(id, lane) && find(id)->link(lane).protocol >= health_protocol;
}

std::vector<MemberId> Peers::find_silent_lanes() {
  std::vector<MemberId> ids;
  for (auto& [id, peer] : peers_) {
    for (const Lane lane : {Lane::control, Lane::data}) {
      Link& link = peer.link(lane);
      const std::uint64_t arrivals = link.up ? host_.arrivals(id, lane) : 0;
      if (arrivals != link.arrivals) link.active_at = view_.now;
      link.arrivals = arrivals;
    }
    // Each heartbeat goes with a ping, so both lanes are active for as long as the peer is.
    const auto [control, data] = std::pair(&peer.link(Lane::control), &peer.link(Lane::data));
    if (!control->up || !data->up || data->protocol < health_protocol) continue;
    const Instant earlier = std::max({std::min(control->active_at, data->active_at),
                                      excused_until(id), control->since, data->since});
    const Instant later = std::max(control->active_at, data->active_at);
    if (later - earlier > view_.config.failure_timeout * 7 / 10) ids.push_back(id);
  }
  return ids;
}

void Peers::set_own_health(Health health) {
  if (health == own_health_) return;
  own_health_ = std::move(health);
  for (auto& [id, peer] : peers_) peer.has_our_health = false;
}

void Peers::send_health(MemberId id) {
  Peer& peer = *find(id);
  if (peer.has_our_health || peer.link(Lane::control).protocol < health_protocol) return;
  peer.has_our_health = true;
  send(id, Lane::control, own_health_);
}

void Peers::send(MemberId id, Lane lane, const Message& message) {
  Peer* peer = find(id);
  if (peer == nullptr || !peer->link(lane).up) return;
  Link& link = peer->link(lane);
  // It went back to an older build just as the level rose. The next tick closes its links.
  if (link.protocol < view_.map.level) return;
  if (link.unsent_bytes == 0) unsent_.emplace_back(id, lane);
  const std::size_t before = link.frame.size();
  append_message(message, link.frame);
  link.unsent_bytes += link.frame.size() - before;
  if (link.frame.size() >= frame_bytes) link.full_frames.emplace_back().swap(link.frame);
}

void Peers::send_map(MemberId id, Lane lane, Version needed) {
  Peer* peer = find(id);
  if (peer == nullptr) return;
  Version& sent = peer->link(lane).map_sent;
  const Version known = std::max(sent, peer->report ? peer->report->version : Version{});
  if (known >= needed) return;
  sent = view_.map.version;
  if (!view_.last_change || view_.last_change->base() != known) {
    send(id, lane, MapUpdate{view_.map.version, view_.encoded_map});
  } else if (view_.map.level == first_level) {
    send(id, lane, view_.last_change->basic);
  } else {
    send(id, lane, *view_.last_change);
  }
}

void Peers::note_map(MemberId id, Lane lane, Version version) {
  Version& sent = find(id)->link(lane).map_sent;
  sent = std::max(sent, version);
}

std::size_t Peers::backlog(MemberId id, Lane lane) const {
  return find(id)->link(lane).unsent_bytes + host_.backlog(id, lane);
}

void Peers::flush() {
  for (const auto& [id, lane] : unsent_) {
    Peer* peer = find(id);
    if (peer == nullptr) continue;
    Link& link = peer->link(lane);
    for (const std::string& frame : link.full_frames) host_.send(id, lane, frame);
    if (!link.frame.empty()) host_.send(id, lane, link.frame);
    link.full_frames.clear();
    link.frame.clear();
    link.unsent_bytes = 0;
  }
  unsent_.clear();
}

}  // namespace henge::cluster
