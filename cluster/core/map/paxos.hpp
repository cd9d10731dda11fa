// Single-decree Paxos, by which the keepers of one map choose the next. Each epoch is an instance
// of its own, so a change of keepers is a swap like any other. These structs are part of the peer
// protocol, and a Vote is also stored.
#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <variant>

#include "cluster/core/map/cluster_map.hpp"

namespace henge::cluster {

/// No two proposals share one, as a member's incarnation changes whenever it forgets its rounds.
struct Ballot {
  std::uint64_t round = 0;
  MemberId member{};
  std::uint64_t incarnation = 0;

  auto operator<=>(const Ballot&) const = default;
};

struct Proposal {
  Ballot ballot;
  std::string value;  ///< An encoded MapDelta.

  auto operator<=>(const Proposal&) const = default;
};

/// All that a keeper must remember of the instance that follows the map `base`.
struct Vote {
  Version base;
  Ballot promised;
  std::optional<Proposal> accepted;

  auto operator<=>(const Vote&) const = default;
};

/// The first phase asks for a promise, and the second for a proposal to be accepted.
using VoteRequest = std::variant<Ballot, Proposal>;

struct VoteResponse {
  enum class Kind : std::uint8_t { promised, accepted, outbid };

  Kind kind{};
  Ballot ballot;                     ///< The request's. With `outbid`, the higher one.
  std::optional<Proposal> accepted;  ///< With `promised`: what the keeper accepted last.

  auto operator<=>(const VoteResponse&) const = default;
};

/// One keeper's part, as acceptor and as proposer. Messages may be lost, repeated or reordered.
/// The caller passes on only those of the current instance, and only responses from its keepers.
class Paxos {
 public:
  enum class Step {
    none,
    send,    ///< request() is new: send it to every keeper, this one too.
    chosen,  ///< value() is the next map.
  };

  Paxos(MemberId self, std::uint64_t incarnation, Vote stored)
      : ballot_{0, self, incarnation}, vote_(std::move(stored)) {}

  /// Moves on to the instance after `base`, which is known to be chosen. `leads` says that this map
  /// names this member, in this incarnation, as the lead.
  void begin(Version base, std::size_t majority, bool leads);

  /// Send the response only when vote() is durable, and with it the base map.
  VoteResponse answer(const VoteRequest& request);
  const Vote& vote() const { return vote_; }

  /// Starts a new ballot, whose request() is to be sent. Another value may be chosen in its place.
  void propose(std::string value);
  Step count(MemberId from, const VoteResponse& response);
  /// Nothing unless a ballot is under way. A ballot ends when it wins or is outbid.
  std::optional<VoteRequest> request() const;
  const std::string& value() const { return value_; }

  auto operator<=>(const Paxos&) const = default;

 private:
  enum class Phase : std::uint8_t { idle, preparing, accepting };

  void enter(Phase phase);

  Ballot ballot_;
  Vote vote_;
  std::size_t majority_ = 0;
  /// No ballot is lower than the lead's round 0, so it needs no first phase. It carries one value.
  bool may_use_round_0_ = false;
  std::uint64_t highest_round_ = 0;

  Phase phase_ = Phase::idle;
  std::string value_;
  /// That of the accepted proposal whose value this ballot has taken over.
  std::optional<Ballot> taken_from_;
  std::set<MemberId> supporters_;
};

}  // namespace henge::cluster
