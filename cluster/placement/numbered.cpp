// The hashes, and the schemes that need no ring because they number their members.
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>

#include "cluster/placement/problem.hpp"

namespace henge::placement {
namespace {

/// MurmurHash3 x86_32 of the four little-endian bytes of `word`.
std::uint32_t murmur3(std::uint32_t word) {
  constexpr std::uint32_t seed = 12345;
  std::uint32_t hash = seed ^ (std::rotl(word * 0xcc9e2d51U, 15) * 0x1b873593U);
  hash = (std::rotl(hash, 13) * 5 + 0xe6546b64U) ^ std::uint32_t{sizeof word};
  hash = (hash ^ (hash >> 16)) * 0x85ebca6bU;
  hash = (hash ^ (hash >> 13)) * 0xc2b2ae35U;
  return hash ^ (hash >> 16);
}

/// Calls `visit` with each shard's place in the key's permutation: the lower, the more preferred.
/// A place has the shard in its low 16 bits, so the earlier shard wins a tie.
template <class Visit>
void for_each_place(std::uint64_t key, Index shards, Visit visit) {
  constexpr std::uint32_t most_shards = 65535;
  auto state = static_cast<std::uint32_t>(key ^ (key >> 32));
  for (Index shard = 0; shard < shards; ++shard) {
    const bool low_half = shard % 2 == 0;
    if (low_half) state = murmur3(state);
    const std::uint32_t bits = low_half ? state & 0xffff : state >> 16;
    visit((bits % (most_shards - shard)) << 16 | shard);
  }
}

std::vector<Index> permutation_row(const Problem& problem, std::uint64_t position) {
  std::vector<std::uint32_t> places;
  places.reserve(problem.size());
  for_each_place(position, problem.size(), [&](std::uint32_t place) { places.push_back(place); });
  std::vector<Index> row(problem.replicas);
  std::ranges::partial_sort_copy(places, row);
  for (Index& place : row) place &= 0xffff;
  return row;
}

Index jump_below(std::uint64_t key, Index shards) {
  return jump_hash(key, static_cast<std::int32_t>(shards));
}

/// Extends the jump hash to several shards so that a new shard still takes copies only for itself.
/// The highest of k shards is the greatest of k independent jumps, the i-th among shards i and up;
/// the others are chosen below it in the same way. Jump 0, the primary, is always among them.
std::vector<Index> jump_row(const Problem& problem, std::uint64_t position) {
  std::vector<Index> row;
  Index shards = problem.size();
  for (Index wanted = problem.replicas; wanted > 0; --wanted) {
    Index highest = jump_below(position, shards);
    for (Index i = 1; i < wanted; ++i) {
      highest = std::max(highest, i + jump_below(problem.position(position + i), shards - i));
    }
    row.push_back(highest);
    shards = highest;
  }
  std::iter_swap(row.begin(), std::ranges::find(row, jump_below(position, problem.size())));
  return row;
}

std::vector<Index> consecutive_row(const Problem& problem, std::uint64_t first) {
  std::vector<Index> row(problem.replicas);
  for (Index& shard : row) shard = static_cast<Index>(first++ % problem.size());
  return row;
}

std::uint64_t range_of(std::uint64_t position, Index shards) {
  if (shards == 1) return 0;  // The one range has 2^64 positions, which no integer here holds.
  return position / (std::numeric_limits<std::uint64_t>::max() / shards + 1);
}

std::vector<Index> shards_of(const Problem& problem, std::uint64_t position) {
  switch (problem.options.strategy) {
    case Strategy::jump:
      return jump_row(problem, position);
    case Strategy::permutation:
      return permutation_row(problem, position);
    case Strategy::modulo:
      return consecutive_row(problem, position % problem.size());
    default:
      return consecutive_row(problem, range_of(position, problem.size()));
  }
}

}  // namespace

std::uint64_t xxh64(std::string_view bytes) noexcept {
  return XXH64(bytes.data(), bytes.size(), 0);
}

std::int32_t jump_hash(std::uint64_t key, std::int32_t shards) {
  constexpr double two_to_31 = 2147483648.0;
  std::int64_t shard = 0;
  for (std::int64_t next = 0; next < shards;) {
    shard = next;
    key = key * 2862933555777941757U + 1;
    const double stride = two_to_31 / static_cast<double>((key >> 33) + 1);
    next = static_cast<std::int64_t>(static_cast<double>(shard + 1) * stride);
  }
  return static_cast<std::int32_t>(shard);
}

std::uint16_t permutation_hash(std::uint64_t key, std::uint16_t shards) {
  if (shards < 2) return 0;
  std::uint32_t best = std::numeric_limits<std::uint32_t>::max();
  for_each_place(key, shards, [&](std::uint32_t place) { best = std::min(best, place); });
  return static_cast<std::uint16_t>(best);
}

Rows place_numbered(const Problem& problem) {
  std::vector<Index> member_of(problem.size());
  std::iota(member_of.begin(), member_of.end(), 0);
  std::ranges::sort(member_of, {}, [&](Index member) {
    return std::pair(problem.members[member]->number, member);
  });

  Rows rows(problem.options.partitions);
  for (Index partition = 0; partition < rows.size(); ++partition) {
    rows[partition] = shards_of(problem, problem.position(partition));
    for (Index& shard : rows[partition]) shard = member_of[shard];
  }
  return rows;
}

}  // namespace henge::placement
