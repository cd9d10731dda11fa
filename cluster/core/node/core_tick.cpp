// What the core does by the clock: it checks itself and its peers, and gives each part its tick.
#include <algorithm>

#include "cluster/core/node/core_parts.hpp"
#include "cluster/core/node/warnings.hpp"

namespace henge::cluster {
namespace {

/// Twice in a failure timeout.
constexpr std::uint64_t ticks_between_warnings = 20;

}  // namespace

void Core::tick() {
  Parts& parts = *parts_;
  View& view = parts.view;
  if (parts.stopped) return;
  parts.read_clocks();
  parts.ticked_at = view.now;
  ++view.ticks;
  parts.check_space();
  parts.cut_off_peers();
  parts.check_self();
  parts.history.tick(view, parts.peers);
  parts.transfers.tick(parts.replicas.building());
  parts.replicas.tick();
  parts.router.tick();
  parts.services.tick();
  parts.keeper.tick();
  parts.keeper_client.tick();
  parts.proposer.tick();
  if (parts.rebalancer.tick()) parts.proposer.request_swap();
  parts.heartbeats.tick();
  parts.wake_list.wake_all();
  if (view.ticks % ticks_between_warnings == 0) parts.log_new_warnings();

  // A new store holds the map only once it has taken a swap.
  if (view.running && view.map.store.since == view.map.version.epoch &&
      parts.rebalancer.is_planner()) {
    parts.proposer.force();
  }
  if (parts.phase == Phase::departing && parts.may_depart()) parts.phase = Phase::left;
}

/// A silent peer's links may never fail by themselves, and requests wait on them.
void Core::Parts::cut_off_peers() {
  for (const MemberId id : peers.find_silent_lanes()) peers.find(id)->half_linked = true;
  for (const auto& [id, peer] : peers.all()) {
    if (std::ranges::none_of(peer.links, &Link::up)) continue;
    const Member* member = view.map.find(id);
    const bool removed = member != nullptr && member->standing == Standing::removed;
    const bool too_old = std::ranges::any_of(
        peer.links, [&](const Link& link) { return link.up && link.protocol < view.map.level; });
    if (!removed && !too_old && !peer.half_linked && !peers.down(id)) continue;
    const char* otherwise = peers.down(id)
                                ? "does not answer"
                                : "is silent on one of its two links, so both are dialled anew";
    if (too_old) otherwise = "runs a version that is too old";
    log(LogLevel::warning, "{} {}", view.map.name_of(id), removed ? "has been removed" : otherwise);
    set_link(id, Lane::control, std::nullopt);
    set_link(id, Lane::data, std::nullopt);
    host.disconnect(id);
  }
}

void Core::Parts::check_space() {
  const bool was_low = store.space_low();
  store.check_space();
  if (store.space_low() == was_low) return;
  log(LogLevel::warning, "{}",
      was_low ? "the disk has room again"
              : "the disk is nearly full: only reads and deletes are served");
}

/// Nothing expires by this machine's clock until that has been compared, if it can be. Compaction
/// drops nothing even then, as it would also drop it from copies that are about to catch up.
void Core::Parts::check_clock() {
  read_clocks();
  const auto is_old = [&](const auto& entry) {
    return peers.linked(entry.first, Lane::data) &&
           !peers.speaks_protocol_2(entry.first, Lane::data);
  };
  const bool checked = wall_clock.has_compared() || std::ranges::all_of(peers.all(), is_old);
  if (checked) store.storage().set_time(view.wall_time);
  if (view.clock_compared) return;
  view.clock_compared = checked || std::ranges::all_of(peers.all(), [&](const auto& entry) {
                          return is_old(entry) ||
                                 view.now - started_at >= view.config.failure_timeout ||
                                 view.map.find(entry.first) == nullptr ||
                                 view.map.find(entry.first)->incarnation == 0;
                        });
  if (view.clock_compared) wake_list.wake_all();
}

void Core::Parts::check_self() {
  self_check.tick();
  check_clock();
  if (view.impairment != Impairment::none && self_check.impairment() == Impairment::none) {
    log(LogLevel::info, "this node is well again, and takes its share back");
  }
  view.impairment = self_check.impairment();
  view.deferring = self_check.deferring();
}

/// A warning whose figures have changed is not a new one.
void Core::Parts::log_new_warnings() {
  std::set<std::string> gists;
  for (const Warning& warning : find_warnings(view, peers, rebalancer.repair_times())) {
    std::string gist = warning.text;
    std::erase_if(gist, [](char c) { return c >= '0' && c <= '9'; });
    gist += warning.member;
    if (!logged_warnings.contains(gist)) log(LogLevel::warning, "{}", warning.text);
    gists.insert(std::move(gist));
  }
  logged_warnings = std::move(gists);
}

bool Core::Parts::may_depart() const {
  if (view.now - departed_at > 2 * view.config.request_timeout) return true;
  return router.idle() && services.idle() && peers_have_moved_on(departed_in);
}

}  // namespace henge::cluster
