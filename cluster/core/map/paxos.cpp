#include "cluster/core/map/paxos.hpp"

#include <algorithm>

namespace henge::cluster {

using Kind = VoteResponse::Kind;

void Paxos::begin(Version base, std::size_t majority, bool leads) {
  if (vote_.base != base) vote_ = {.base = base};
  majority_ = majority;
  may_use_round_0_ = leads;
  highest_round_ = ballot_.round = 0;
  value_.clear();
  enter(Phase::idle);
}

VoteResponse Paxos::answer(const VoteRequest& request) {
  const auto* proposal = std::get_if<Proposal>(&request);
  const Ballot ballot = proposal != nullptr ? proposal->ballot : std::get<Ballot>(request);
  if (ballot < vote_.promised) return {Kind::outbid, vote_.promised};
  vote_.promised = ballot;
  if (proposal == nullptr) return {Kind::promised, ballot, vote_.accepted};
  vote_.accepted = *proposal;
  return {Kind::accepted, ballot};
}

void Paxos::propose(std::string value) {
  value_ = std::move(value);
  highest_round_ = std::max(highest_round_, vote_.promised.round);
  if (may_use_round_0_ && highest_round_ == 0) {
    enter(Phase::accepting);
  } else {
    ballot_.round = ++highest_round_;
    enter(Phase::preparing);
  }
  may_use_round_0_ = false;
}

Paxos::Step Paxos::count(MemberId from, const VoteResponse& response) {
  if (phase_ == Phase::idle) return Step::none;
  if (response.kind == Kind::outbid && response.ballot > ballot_) {
    highest_round_ = std::max(highest_round_, response.ballot.round);
    enter(Phase::idle);
    return Step::none;
  }
  const bool preparing = phase_ == Phase::preparing;
  const Kind awaited = preparing ? Kind::promised : Kind::accepted;
  if (response.kind != awaited || response.ballot != ballot_) return Step::none;

  // A value that any of a majority has accepted may have been chosen already.
  if (preparing && response.accepted && response.accepted->ballot > taken_from_) {
    taken_from_ = response.accepted->ballot;
    value_ = response.accepted->value;
  }
  supporters_.insert(from);
  if (supporters_.size() < majority_) return Step::none;
  enter(preparing ? Phase::accepting : Phase::idle);
  return preparing ? Step::send : Step::chosen;
}

std::optional<VoteRequest> Paxos::request() const {
  if (phase_ == Phase::idle) return std::nullopt;
  if (phase_ == Phase::preparing) return ballot_;
  return Proposal{ballot_, value_};
}

void Paxos::enter(Phase phase) {
  phase_ = phase;
  taken_from_.reset();
  supporters_.clear();
}

}  // namespace henge::cluster
