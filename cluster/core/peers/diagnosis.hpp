// Whether a member should leave its share to the others, judged from what all have measured. It is
// always by comparison: when all members are equally slow, none is impaired.
#pragma once

#include <vector>

#include "cluster/core/peers/messages.hpp"

namespace henge::cluster {

/// A disk that takes less than this for each operation is never called slow.
inline constexpr Duration least_slow_disk = std::chrono::milliseconds(50);

struct Findings {
  MemberId self{};
  Measurements own;
  /// Of the other members that are up and have a weight.
  std::vector<const Measurements*> others;
  /// How far its clock is from the time that most members agree on.
  Duration clock_error{};
  /// How many members it cannot reach, and the same for each of those that another member hears.
  std::uint32_t unreachable = 0;
  std::vector<Measurements::Isolation> cut_from;
};

/// Of two members that cannot reach each other, exactly one finds this of itself: the one that
/// reaches fewer, or else the one with the higher id.
bool is_worse_connected(const Findings& findings);
Impairment diagnose(const Findings& findings);

}  // namespace henge::cluster
