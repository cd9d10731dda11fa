// The checked input of a plan, in the form that every scheme works on, and the schemes themselves.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "henge/placement.hpp"

namespace henge::placement {

/// A member's place in Problem::members, or the number of a partition or a zone.
using Index = std::uint32_t;

/// Each partition's holders, primary first.
using Rows = std::vector<std::vector<Index>>;

struct Problem {
  /// Both must be valid, and outlive it. To place anything takes a member of positive weight.
  Problem(const Options& checked, std::span<const Member> listed);

  Index size() const { return static_cast<Index>(members.size()); }
  std::uint64_t hash(std::string_view bytes) const;
  std::uint64_t position(std::uint64_t number) const { return position_of(number, options.hash); }
  /// `table` with one row a partition, less repeats and names that are not among `members`.
  Rows rows_of(const Table& table) const;
  Table table_of(const Rows& rows) const;

  const Options& options;
  std::vector<const Member*> members;  ///< Those of positive weight, in order of name.
  std::vector<Index> zone_of;          ///< By member.
  Index zones = 0;
  Index replicas = 0;  ///< No more than there are members.
  double total_weight = 0;
};

/// Whether plan() takes these. It also wants a member of positive weight.
Result<void> validate(const Options& options, std::span<const Member> members);

/// The most primaries that the strategy gives a member with `weight` of `total_weight`; for one
/// with no bound, that member's share.
double primary_bound(const Options& options, double weight, double total_weight);

/// Every member once, in order of the hash of its name: the order of "closest N".
std::vector<Index> by_name_hash(const Problem& problem);

Result<Rows> place_sticky(const Problem& problem, const Rows& current);
Result<Rows> place_bounded(const Problem& problem);
Result<Rows> place_on_ring(const Problem& problem);
Rows place_numbered(const Problem& problem);

}  // namespace henge::placement
