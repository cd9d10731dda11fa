// Consistent hashing: which members hold which partitions. Pure functions that need only xxHash.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "henge/result.hpp"

namespace henge::placement {

enum class Strategy { bounded_sticky, bounded, bounded_v0, ring, jump, permutation, modulo, range };

/// As on the command line: "bounded-sticky".
std::string_view name_of(Strategy strategy);
Result<Strategy> parse_strategy(std::string_view name);

struct Member {
  std::string name;
  double weight = 1;  ///< 0 holds nothing, under every strategy.
  std::string zone;
  std::uint32_t number = 0;  ///< Orders the members for jump, permutation, modulo and range.
};

/// Each partition's holders by name, primary first.
using Table = std::vector<std::vector<std::string>>;

struct Options {
  Strategy strategy = Strategy::bounded_sticky;
  std::uint32_t partitions = 271;
  std::uint32_t replicas = 1;
  std::uint32_t vnodes = 20;
  std::optional<double> load;  ///< Nothing for the strategy's default.
};

/// Where the partitions should be. `current` may be empty, name members that are gone, and have
/// rows of any length.
Result<Table> plan(const Options& options, std::span<const Member> members,
                   const Table& current = {});

}  // namespace henge::placement
