#include "cluster/core/node/self_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <set>

namespace henge::cluster {
namespace {

using namespace std::chrono_literals;

constexpr Duration measuring_interval = 1s;
/// How long a fault must last before the node steps back, and be over before it returns.
constexpr Duration time_to_confirm = 2500ms;
constexpr Duration first_probation = 4s;
constexpr Duration longest_probation = 64s;
/// A fault that returns within this is a relapse.
constexpr Duration relapse_time = 5min;
/// Unless replies wait for it, a sync counts for this fraction of its time.
constexpr int background_sync_divisor = 100;
constexpr Duration time_of_slow_grants = 10s;
constexpr Duration time_to_mention_step = 10min;
constexpr Duration time_to_mention_backlog = 2s;
constexpr std::string_view probe_note = "probe";

/// Rounded, so that the words stay the same while the fault does.
std::string roughly(Duration time) {
  time = std::chrono::abs(time);
  if (time < 90s) return fmt::format("{} s", (time + 2500ms) / 5s * 5);
  if (time < 90min) return fmt::format("{} minutes", (time + 30s) / 1min);
  return fmt::format("{} hours", (time + 30min) / 1h);
}

}  // namespace

void SelfCheck::on(MemberId from, const Pong& pong) {
  clock_.compare(from, pong.asked_at, pong.wall_time, pong.stepped);
  if (pong.asked_at < view_.awake_since - measuring_interval) return;
  const Duration round_trip = view_.now - std::min(pong.asked_at, view_.now);
  best_round_trip_ = std::min(round_trip, best_round_trip_.value_or(round_trip));
}

void SelfCheck::on_grant(Instant asked_at) {
  if (asked_at < view_.now - view_.config.lease() / 3) {
    slow_grants_until_ = view_.now + time_of_slow_grants;
  }
}

Duration SelfCheck::lease_wanted() const {
  return view_.now < slow_grants_until_ ? view_.config.failure_timeout : view_.config.lease();
}

bool SelfCheck::hung() const {
  if (own_.disk_delay < view_.config.failure_timeout) return false;
  // Members of the first release measure nothing, so there may be nobody to compare with.
  const auto has_measured = [&](const auto& entry) {
    return peers_.measurements(entry.first) != nullptr;
  };
  return impairment_ == Impairment::slow_disk || std::ranges::none_of(peers_.all(), has_measured);
}

void SelfCheck::tick() {
  if (std::exchange(messages_dropped_, counters_.messages_dropped) != counters_.messages_dropped) {
    dropped_at_ = view_.now;
  }
  if (!store_.backlogged() || backlogs_ended_ != store_.backlogs_ended()) writable_at_ = view_.now;
  backlogs_ended_ = store_.backlogs_ended();
  clock_.review(view_.map, [this](MemberId id) { return peers_.down(id); });
  if (view_.now - measured_at_ >= measuring_interval) measure();
  own_.isolated = isolated_peers();
  peers_.set_own_measurements(own_);
  const Findings found = findings();
  deferring_ = is_worse_connected(found);
  judge(view_.running ? diagnose(found) : Impairment::none);
}

void SelfCheck::measure() {
  const Duration interval = view_.now - measured_at_;
  const std::uint64_t requests = counters_.executed + counters_.forwarded;
  own_.requests_per_second = (requests - requests_) * Duration(1s).count() / interval.count();
  requests_ = requests;

  // Behind large values or a long turn a ping says nothing about the link.
  bool pinged = false;
  bool congested = false;
  for (const auto& [id, peer] : peers_.all()) {
    if (!peers_.up(id) || !peers_.speaks_protocol_2(id, Lane::data)) continue;
    pinged = pinged || peer.link(Lane::data).since < measured_at_;
    congested = congested || std::max(peer.congested_at, peers_.excused_until(id)) >
                                 measured_at_ - measuring_interval;
  }
  own_.round_trip = pinged && !congested ? best_round_trip_.value_or(interval) : Duration::zero();
  best_round_trip_.reset();
  measured_at_ = view_.now;
  measure_disk();
}

void SelfCheck::measure_disk() {
  const engine::DiskDelays delays = store_.storage().take_delays();
  const Duration sync =
      delays.sync.value_or(0us) / (view_.config.sync_always ? 1 : background_sync_divisor);
  own_.disk_delay = std::max({delays.write.value_or(0us), delays.read.value_or(0us), sync});

  // A disk with no work shows nothing. So while any is slow, every node gives its own some.
  const bool any_slow = own_.disk_delay >= least_slow_disk ||
                        impairment_ == Impairment::slow_disk ||
                        std::ranges::any_of(peers_.all(), [&](const auto& entry) {
                          const Measurements* theirs = peers_.measurements(entry.first);
                          return theirs != nullptr && theirs->disk_delay >= least_slow_disk;
                        });
  if (!any_slow || probing_ || store_.space_low()) return;
  probing_ = true;
  store_.save(probe_note, "", [this] { probing_ = false; });
}

std::vector<Measurements::Isolation> SelfCheck::isolated_peers() const {
  std::set<MemberId> unheard;
  for (const auto& [id, peer] : peers_.all()) {
    if (peer.report)
      unheard.insert(peer.report->unreachable.begin(), peer.report->unreachable.end());
  }
  std::vector<Measurements::Isolation> isolated;
  for (const auto& [id, peer] : peers_.all()) {
    // After a cut in one direction, the member that is not heard still hears everybody.
    if (!peer.report || !peers_.up(id) ||
        (peer.report->unreachable.empty() && !unheard.contains(id)))
      continue;
    // Nobody need give way to a member that gives way itself.
    const bool gives_way = peers_.impaired(id) || peers_.stopping(id) || !peer.report->running;
    isolated.push_back({id, gives_way
                                ? std::numeric_limits<std::uint32_t>::max()
                                : static_cast<std::uint32_t>(peer.report->unreachable.size())});
  }
  return isolated;
}

Findings SelfCheck::findings() const {
  Findings found{.self = view_.self, .own = own_};
  if (clock_.outvoted()) found.clock_error = std::chrono::abs(clock_.error());
  for (const Member& member : view_.map.members) {
    if (!peers_.up(member.id)) ++found.unreachable;
    const Measurements* theirs = peers_.measurements(member.id);
    if (member.id == view_.self || theirs == nullptr || !peers_.up(member.id)) continue;
    if (member.weight > 0) found.others.push_back(theirs);
    for (const Measurements::Isolation& each : theirs->isolated) {
      if (!peers_.up(each.member) && peers_.find(each.member) != nullptr)
        found.cut_from.push_back(each);
    }
  }
  return found;
}

void SelfCheck::judge(Impairment found) {
  const bool impaired = impairment_ != Impairment::none;
  if (impaired == (found != Impairment::none)) {
    differs_since_.reset();
    impairment_ = found;
    return;
  }
  differs_since_ = differs_since_.value_or(view_.now);
  if (view_.now - *differs_since_ < (impaired ? probation_ : time_to_confirm)) return;
  differs_since_.reset();
  impairment_ = found;
  if (impaired) {
    recovered_at_ = view_.now;
  } else {
    const bool relapse = view_.now - recovered_at_ < relapse_time;
    probation_ = std::clamp(relapse ? 2 * probation_ : 0s, first_probation, longest_probation);
  }
}

std::vector<std::string> SelfCheck::troubles() const {
  std::vector<std::string> found = clock_troubles();
  if (counters_.oldest_intent > view_.config.request_timeout) {
    found.push_back(
        fmt::format("keeps some keys locked for a transaction that only partition {} can decide: "
                    "they are served "
                    "again once that partition is",
                    raw(counters_.home_of_oldest_intent)));
  }
  if (store_.backlogged() && view_.now - writable_at_ > time_to_mention_backlog) {
    found.emplace_back(
        "holds writes back, as its memtables are full and do not reach the disk fast enough: "
        "look at the disk, or raise --memory");
  }
  if (dropped_at_ && view_.now - *dropped_at_ < time_to_mention_step) {
    found.emplace_back(
        "has dropped published messages, as a member with subscribers does not take them "
        "fast enough: publish less, or look at the network");
  }
  return found;
}

std::vector<std::string> SelfCheck::clock_troubles() const {
  const Duration error = clock_.error();
  if (error != Duration::zero() && clock_.doubt() > Duration::zero()) {
    return {fmt::format(
        "has a clock that is {} ahead of another member's, and nothing shows which is right, so "
        "keys expire that much later: set the clocks right (see `timedatectl`)",
        roughly(error))};
  }
  if (error != Duration::zero()) {
    return {fmt::format(
        "has a clock that is {} {} that of the others, and goes by theirs meanwhile: set "
        "the clocks right (see `timedatectl`)",
        roughly(error), error > 0s ? "ahead of" : "behind")};
  }
  const auto step = clock_.last_step();
  if (!step || clock_.has_compared() || view_.now - step->second > time_to_mention_step) return {};
  return {fmt::format(
      "saw its clock jump {} by {}, and has no other to compare it with: keys expire by "
      "the new time, so set it right if it is wrong (see `timedatectl`)",
      step->first > 0s ? "ahead" : "back", roughly(step->first))};
}

}  // namespace henge::cluster
