#include "cluster/core/node/keeper.hpp"

#include <algorithm>
#include <utility>

#include "cluster/core/replication/notes.hpp"

namespace henge::cluster {
namespace {

constexpr std::string_view vote_note = "vote";

}  // namespace

Keeper::Keeper(const View& view, Peers& peers, LocalStore& store, const VotingRight& right,
               std::function<void(ClusterMap)> adopt)
    : view_(view),
      peers_(peers),
      store_(store),
      right_(right),
      adopt_(std::move(adopt)),
      paxos_(view.self, view.config.self.incarnation, read_note<Vote>(store, vote_note)) {
  begin_instance();
}

void Keeper::begin_instance() {
  const ClusterMap& map = view_.map;
  paxos_.begin(map.version, map.majority(), map.store.keeper == view_.self && view_.running);
  pause_ = Duration::zero();
  next_ballot_at_ = view_.now;
}

void Keeper::on(MemberId from, const Swap& swap) {
  decide(from, swap.delta, [this, from, id = swap.id](std::optional<bool> accepted) {
    peers_.send_map(from, Lane::control);
    if (accepted) {
      peers_.send(from, Lane::control, SwapReply{id, *accepted});
    } else if (view_.map.level >= majority_level) {
      peers_.send(from, Lane::control, SwapUnknown{id});
    }
  });
}

void Keeper::decide(MemberId from, MapDelta delta, Answer answer) {
  if (!right_.may_propose() || !patched(view_.map, delta)) return answer(false);
  waiting_[from] = {std::move(delta), std::move(answer)};
  start_ballot();
}

void Keeper::start_ballot() {
  if (waiting_.empty() || committing_ || paxos_.request() || view_.now < next_ballot_at_ ||
      !right_.may_propose()) {
    return;
  }
  Waiting& swap = waiting_.begin()->second;
  swap.proposed = true;
  if (view_.map.has_sole_keeper()) return commit_alone(*patched(view_.map, swap.delta));
  paxos_.propose(net::encoded(swap.delta));
  send_request();
}

/// A sole keeper's vote is the majority, so it stores that as the map. Level 1 knows no other way.
void Keeper::commit_alone(ClusterMap next_map) {
  committing_ = true;
  const std::string encoded = encode_map(next_map);
  store_.save(map_note, encoded, [this, chosen = std::move(next_map)] {
    committing_ = false;
    if (!store_.failure()) publish(chosen);
  });
}

void Keeper::send_request() {
  for (const MemberId keeper : view_.map.keepers()) send_request(keeper);
}

void Keeper::send_request(MemberId keeper) {
  const std::optional<VoteRequest> request = paxos_.request();
  if (!request || !view_.map.is_keeper(keeper) || !right_.may_propose()) return;
  if (keeper == view_.self) return vote(keeper, *request);
  peers_.send_map(keeper, Lane::control);
  peers_.send(keeper, Lane::control, Voting{view_.map.version, *request});
}

void Keeper::on(MemberId from, const Voting& message) {
  const auto* request = std::get_if<VoteRequest>(&message.body);
  if (message.base != view_.map.version) {
    peers_.send_map(from, Lane::control);
  } else if (request != nullptr) {
    vote(from, *request);
  } else if (view_.map.is_keeper(from)) {
    count(from, std::get<VoteResponse>(message.body));
  }
}

/// The log has the base map before the vote, so one sync covers both, and the vote of an earlier
/// epoch is not lost without the map that ended it being there.
void Keeper::vote(MemberId from, const VoteRequest& request) {
  if (!right_.may_vote() || view_.map.has_sole_keeper()) return;
  const auto respond = [this, from, base = view_.map.version, response = paxos_.answer(request)] {
    if (store_.failure() || base != view_.map.version) return;
    if (from == view_.self) return count(from, response);
    peers_.send(from, Lane::control, Voting{base, response});
  };
  store_.save(vote_note, net::encoded(paxos_.vote()), respond);
}

void Keeper::count(MemberId from, const VoteResponse& response) {
  if (!paxos_.request()) return;
  const Paxos::Step step = paxos_.count(from, response);
  if (step == Paxos::Step::send) return send_request();
  if (step == Paxos::Step::chosen) {
    const auto delta = net::decoded<MapDelta>(paxos_.value());
    auto chosen = delta ? patched(view_.map, *delta) : std::nullopt;
    if (!chosen) return store_.fail({Errc::corruption, "the keepers chose a map that is damaged"});
    return publish(std::move(*chosen));
  }
  if (paxos_.request()) return;
  // The keepers pause for different times, the lead for the shortest.
  const std::vector<MemberId> keepers = view_.map.keepers();
  const auto place = std::ranges::find(keepers, view_.self) - keepers.begin();
  pause_ = std::clamp(2 * pause_, view_.config.tick_interval(), view_.config.failure_timeout);
  next_ballot_at_ = view_.now + pause_ * (1 + place);
}

void Keeper::publish(ClusterMap chosen) {
  adopt_(std::move(chosen));
  for (const auto& [id, peer] : peers_.all()) peers_.send_map(id, Lane::control);
}

void Keeper::on_link_change(MemberId peer) {
  waiting_.erase(peer);
  send_request(peer);
}

void Keeper::on_newer_map() {
  begin_instance();
  for (const auto& [from, swap] : std::exchange(waiting_, {})) {
    if (view_.last_change) {
      swap.answer(*view_.last_change == swap.delta);
    } else {
      swap.answer(swap.proposed ? std::nullopt : std::optional(false));
    }
  }
}

}  // namespace henge::cluster
