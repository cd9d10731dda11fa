// The list of strategies, what each accepts, and plan(), which checks its input and runs one.
#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "cluster/placement/problem.hpp"

namespace henge::placement {
namespace {

constexpr std::uint32_t max_partitions = 1 << 20;
constexpr std::uint32_t max_vnodes = 1 << 16;
constexpr std::size_t max_members = 65535;
constexpr std::uint64_t max_copies = 1 << 24;
/// Within these, sums and ratios of weights stay far from the limits of a double.
constexpr double min_weight = 1e-6;
constexpr double max_weight = 1e6;

struct Scheme {
  std::string_view name;
  bool weights = false;
  bool zones = false;
  std::optional<double> default_load;
};

/// In the order of Strategy.
constexpr std::array<Scheme, strategies.size()> schemes{{
    {.name = "bounded-sticky", .weights = true, .zones = true, .default_load = 1.0},
    {.name = "bounded", .weights = true, .default_load = 1.25},
    {.name = "bounded-v0", .weights = true, .default_load = 1.25},
    {.name = "ring", .weights = true, .zones = true},
    {.name = "jump"},
    {.name = "permutation"},
    {.name = "modulo"},
    {.name = "range"},
}};

bool is_known(Strategy strategy) {
  return static_cast<std::size_t>(strategy) < schemes.size();
}

const Scheme& scheme_of(Strategy strategy) {
  return schemes[static_cast<std::size_t>(strategy)];
}

Error invalid(std::string message) {
  return {Errc::invalid_argument, std::move(message)};
}

Error out_of_range(const std::string& what, std::uint32_t value, std::uint32_t most) {
  return invalid(what + " must be from 1 to " + std::to_string(most) + ", not " +
                 std::to_string(value));
}

Result<void> validate_options(const Options& options) {
  if (!is_known(options.strategy)) return invalid("unknown strategy");
  if (options.partitions < 1 || options.partitions > max_partitions) {
    return out_of_range("partitions", options.partitions, max_partitions);
  }
  if (options.vnodes < 1 || options.vnodes > max_vnodes) {
    return out_of_range("vnodes", options.vnodes, max_vnodes);
  }
  if (options.replicas < 1) return invalid("replicas must be at least 1");
  if (std::uint64_t{options.replicas} * options.partitions > max_copies) {
    return invalid("partitions x replicas must be at most " + std::to_string(max_copies));
  }
  if (options.load && !(std::isfinite(*options.load) && *options.load >= 1)) {
    return invalid("load must be a number of at least 1");
  }
  return {};
}

Result<void> validate_member(const Scheme& scheme, const Member& member) {
  if (member.name.empty()) return invalid("a member has no name");
  if (member.weight == 0) return {};
  if (!(member.weight >= min_weight && member.weight <= max_weight)) {
    return invalid("the weight of '" + member.name + "' must be 0, or from 0.000001 to 1000000");
  }
  if (member.weight != 1 && !scheme.weights) {
    return invalid("strategy " + std::string(scheme.name) + " cannot honour weights: '" +
                   member.name + "' must have weight 0 or 1");
  }
  if (!member.zone.empty() && !scheme.zones) {
    return invalid("strategy " + std::string(scheme.name) + " cannot honour zones: '" +
                   member.name + "' is in zone '" + member.zone + "'");
  }
  return {};
}

Result<Rows> place(const Problem& problem, const Table& current) {
  switch (problem.options.strategy) {
    case Strategy::bounded_sticky:
      return place_sticky(problem, problem.rows_of(current));
    case Strategy::bounded:
    case Strategy::bounded_v0:
      return place_bounded(problem);
    case Strategy::ring:
      return place_on_ring(problem);
    default:
      return place_numbered(problem);
  }
}

}  // namespace

std::string_view name_of(Strategy strategy) {
  return is_known(strategy) ? scheme_of(strategy).name : "unknown";
}

Result<Strategy> parse_strategy(std::string_view name) {
  std::string known;
  for (const Strategy strategy : strategies) {
    if (name_of(strategy) == name) return strategy;
    known.append(known.empty() ? "" : ", ").append(name_of(strategy));
  }
  return invalid("unknown strategy '" + std::string(name) + "': choose from " + known);
}

Result<void> validate(const Options& options, std::span<const Member> members) {
  if (auto valid = validate_options(options); !valid) return valid;
  if (members.size() > max_members) {
    return invalid("more than " + std::to_string(max_members) + " members");
  }
  std::set<std::string_view> names;
  for (const Member& member : members) {
    if (auto valid = validate_member(scheme_of(options.strategy), member); !valid) return valid;
    if (!names.insert(member.name).second) {
      return invalid("member '" + member.name + "' is listed twice");
    }
  }
  return {};
}

double primary_bound(const Options& options, double weight, double total_weight) {
  double share = options.partitions * weight / total_weight;
  const std::optional<double> default_load = scheme_of(options.strategy).default_load;
  if (!default_load) return share;
  if (options.strategy == Strategy::bounded_v0) share = std::floor(share);
  return std::ceil(share * options.load.value_or(*default_load));
}

Result<Table> plan(const Options& options, std::span<const Member> members, const Table& current) {
  if (auto valid = validate(options, members); !valid) return valid.error();
  if (std::ranges::none_of(members, [](const Member& member) { return member.weight > 0; })) {
    return invalid("no member has a positive weight, so nothing can hold the partitions");
  }
  const Problem problem(options, members);
  const Result<Rows> rows = place(problem, current);
  if (!rows) return rows.error();
  return problem.table_of(*rows);
}

Movement movement(const Table& before, const Table& after) {
  Movement result;
  std::map<std::string_view, std::int64_t> gains;
  for (const auto& row : before) {
    for (const std::string& name : row) --gains[name];
  }
  for (std::size_t partition = 0; partition < after.size(); ++partition) {
    for (const std::string& name : after[partition]) {
      ++gains[name];
      if (partition >= before.size() || std::ranges::count(before[partition], name) == 0) {
        ++result.moved;
      }
    }
  }
  for (const auto& [name, gain] : gains) result.minimum += std::max<std::int64_t>(gain, 0);
  return result;
}

}  // namespace henge::placement
