#include "cluster/core/node/heartbeats.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

constexpr std::size_t congestion_bytes = std::size_t{1} << 20;

}  // namespace

void Heartbeats::tick() {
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
  if (view_.now >= due_at_ || settled || linked) return send_to_all();
  for (const auto& [id, peer] : peers_.all()) {
    if (peers_.stopping(id)) send(id, report());
  }
}

void Heartbeats::send_now() {
  update_health();
  send_to_all();
}

void Heartbeats::send_to_all() {
  due_at_ = view_.now + view_.config.heartbeat_interval();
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
  peers_.set_own_health({.inventory = replicas_.inventory(false),
                         .scrubbed_at = store_.storage().scrubbed_at(),
                         .space_low = store_.space_low(),
                         .has_password = view_.config.has_password,
                         .version = HENGE_VERSION,
                         .level = view_.config.level,
                         .stopping = view_.stopping,
                         .abstention = voting_right_.abstention()});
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
  peers_.send_health(id);
  // A node that can send but not hear must not keep its secondaries from replacing it.
  const bool hears = peers_.silence(id) <= 2 * view_.config.heartbeat_interval();
  peers_.send(id, Lane::control,
              Heartbeat{.sent_at = view_.now,
                        .wants_leases = view_.running && hears,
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

  if (!heartbeat.wants_leases) return;
  Grant grant{heartbeat.sent_at, view_.config.failure_timeout, replicas_.grant_leases(from)};
  if (!grant.leases.empty()) peers_.send(from, Lane::control, std::move(grant));
}

}  // namespace henge::cluster
