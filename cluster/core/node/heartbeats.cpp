#include "cluster/core/node/heartbeats.hpp"

#include <algorithm>
#include <iterator>

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {
namespace {

constexpr std::size_t congestion_bytes = std::size_t{1} << 20;

}  // namespace

void Heartbeats::tick() {
  const bool news = peers_.health(view_.self)->impairment != view_.impairment;
  update_health();
  if (peers_.all().empty()) return;
  // What others wait for goes out at once: that the cluster has settled, that this node may be
  // given a keeper's seat, and that a node which is stopping may go.
  const bool settled = (reported_version_ != view_.map.version || !reported_settled_) &&
                       view_.map.as_planned() && replicas_.settled();
  const auto unreachable = [&](const Member& member) { return !peers_.up(member.id); };
  const bool linked =
      reported_running_ != view_.running ||
      (reported_unreachable_ > 0 && std::ranges::none_of(view_.map.members, unreachable));
  if (settled || linked || news) return send_to_all();
  std::optional<NodeReport> own_report;
  for (const auto& [id, peer] : peers_.all()) {
    if (!peer.link(Lane::control).up || !is_due(id)) continue;
    if (!own_report) own_report = report();
    send(id, *own_report);
  }
  if (!own_report) return;
  reported_settled_ = reported_settled_ && own_report->settled;
  reported_unreachable_ = std::max(reported_unreachable_, own_report->unreachable.size());
}

void Heartbeats::send_now() {
  update_health();
  send_to_all();
}

void Heartbeats::send_to_all() {
  const NodeReport own_report = report();
  reported_version_ = own_report.version;
  reported_settled_ = own_report.settled;
  reported_running_ = own_report.running;
  reported_unreachable_ = own_report.unreachable.size();
  for (const auto& [id, peer] : peers_.all()) send(id, own_report);
}

void Heartbeats::greet(MemberId peer) {
  update_health();
  const NodeReport own_report = report();
  reported_unreachable_ = std::max(reported_unreachable_, own_report.unreachable.size());
  send(peer, own_report);
}

void Heartbeats::update_health() {
  std::vector<std::string> troubles = host_.troubles();
  std::ranges::move(self_check_.troubles(), std::back_inserter(troubles));
  peers_.set_own_health({.inventory = replicas_.inventory(false),
                         .scrubbed_at = store_.storage().scrubbed_at(),
                         .space_low = store_.space_low(),
                         .has_password = view_.config.has_password,
                         .version = HENGE_VERSION,
                         .level = view_.config.level,
                         .stopping = view_.stopping,
                         .abstention = voting_right_.abstention(),
                         .impairment = view_.impairment,
                         .failure_timeout = view_.config.failure_timeout,
                         .lease_wanted = self_check_.lease_wanted(),
                         .store_trouble = view_.map.store.keeper ? "" : host_.etcd().trouble(),
                         .troubles = std::move(troubles)});
}

NodeReport Heartbeats::report() const {
  NodeReport own{.version = view_.map.version,
                 .fence = view_.fence,
                 .running = view_.running,
                 .settled = replicas_.settled(),
                 .reaches_etcd = view_.map.store.etcd && host_.etcd().reachable(),
                 .bytes = store_.storage().bytes(),
                 .transfers = host_.transfers()};
  for (const Member& member : view_.map.members) {
    if (!peers_.up(member.id)) own.unreachable.push_back(member.id);
  }
  return own;
}

void Heartbeats::send(MemberId id, const NodeReport& own_report) {
  if (!peers_.linked(id, Lane::control)) return;
  const bool congested = host_.backlog(id, Lane::data) >= congestion_bytes;
  if (congested) peers_.find(id)->congested_at = view_.now;
  // The pace suits whichever of the two has the shorter timeout.
  Config pace{.failure_timeout = view_.config.failure_timeout};
  if (const Health* health = peers_.health(id)) {
    pace.failure_timeout = std::min(pace.failure_timeout, health->failure_timeout);
  }
  peers_.find(id)->heartbeat_due_at = view_.now + pace.heartbeat_interval();
  peers_.send_health(id);
  if (peers_.speaks_protocol_2(id, Lane::control)) {
    peers_.send(id, Lane::control, *peers_.measurements(view_.self));
  }
  if (peers_.speaks_protocol_2(id, Lane::data)) peers_.send(id, Lane::data, Ping{view_.now});
  // A node that can send but not hear must not keep its secondaries from replacing it.
  const bool hears = peers_.silence(id) <= view_.config.failure_timeout / 4;
  // Nor must one that ought to hand over, and is cut off from the keepers that could let it.
  const auto& theirs = peers_.find(id)->report;
  const bool stranded = view_.impairment == Impairment::cut_off && theirs &&
                        theirs->unreachable.empty() && !missing_keepers(view_, peers_).empty();
  peers_.send(id, Lane::control,
              Heartbeat{.sent_at = view_.now,
                        .wants_leases = view_.running && hears && !stranded && !self_check_.hung(),
                        .awaits_replies = router_.awaits(id),
                        .has_data_link = peers_.linked(id, Lane::data),
                        .congested = congested,
                        .report = own_report});
}

void Heartbeats::on(MemberId from, const Heartbeat& heartbeat) {
  Peer& peer = *peers_.find(from);
  // A map that is still missing a beat later is not merely on its way from the store.
  const bool stuck = !peer.report || peer.report->version == heartbeat.report.version;
  peer.report = heartbeat.report;
  peer.awaits_replies = heartbeat.awaits_replies;
  const Link& data = peer.link(Lane::data);
  peer.half_linked = data.up && !heartbeat.has_data_link &&
                     view_.now - data.since > view_.config.failure_timeout / 2;
  if (heartbeat.congested) peer.congested_at = view_.now;
  if (stuck) peers_.send_map(from, Lane::control);

  // This node's ticks are too far apart for a peer with a very short timeout.
  if (view_.now >= peer.heartbeat_due_at + view_.config.tick_interval() / 4 && peer.health &&
      peer.health->failure_timeout < 12 * view_.config.tick_interval()) {
    send(from, report());
  }

  if (!heartbeat.wants_leases) return;
  Grant grant{heartbeat.sent_at, peers_.lease_for(from), replicas_.grant_leases(from)};
  if (!grant.leases.empty()) peers_.send(from, Lane::control, std::move(grant));
}

}  // namespace henge::cluster
