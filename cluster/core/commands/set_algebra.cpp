// Unions, intersections and differences, of sets and of sorted sets.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <numeric>

#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "cluster/core/commands/scores.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::RecordType set_type = engine::RecordType::set;

enum class Aggregate { sum, min, max };

/// The sources of one command, and what it makes of them. A member of a plain set scores 1.
class Combination {
 public:
  Combination(Call& call, std::size_t first_key, std::size_t end_key, bool takes_sorted_sets)
      : call_(call) {
    for (std::size_t i = first_key; i < end_key; ++i) {
      auto record = call.find(call.key(i));
      const bool sorted = takes_sorted_sets && record && record->type == sorted_set_type;
      if (record && !sorted && record->type != set_type) {
        call.fail(wrong_type);
        record.reset();
      }
      sources_.emplace_back(call.keys(), call.key(i), sorted ? sorted_set_type : set_type, record);
      weights.push_back(1);
    }
  }

  /// Members with their encoded scores, in the order of the members. `most` is 0 for all.
  Elements result(std::uint64_t most = 0) {
    if (call_.failed()) return {};
    // Sums go from the smallest source to the largest, as Redis's do.
    std::vector<std::size_t> order(sources_.size());
    std::iota(order.begin(), order.end(), 0);
    if (!names("diff"))
      std::ranges::stable_sort(order, {}, [&](std::size_t i) { return sources_[i].size(); });
    return names("union") ? unite(order) : filter(order, most);
  }

  bool names(std::string_view operation) const {
    return call_.command().name.substr(1).starts_with(operation);
  }

  std::vector<double> weights;
  Aggregate aggregate = Aggregate::sum;

 private:
  double weighted(std::size_t source, std::string_view value) const {
    return weights[source] * (sources_[source].type() == set_type ? 1 : decode_score(value));
  }

  static double or_zero(double score) { return std::isnan(score) ? 0 : score; }

  double aggregated(double one, double other) const {
    if (aggregate == Aggregate::sum) return or_zero(one + other);
    return aggregate == Aggregate::min ? std::min(one, other) : std::max(one, other);
  }

  Elements unite(const std::vector<std::size_t>& order) {
    Elements all;
    const Tree::Visitor add = collect(call_, all);
    for (const std::size_t source : order) {
      sources_[source].elements().visit_all([&](std::string_view member, std::string_view value) {
        return add(member, encode_score(or_zero(weighted(source, value))));
      });
    }
    std::ranges::stable_sort(all, {}, &Elements::value_type::first);
    Elements united;
    for (auto& element : all) {
      if (united.empty() || united.back().first != element.first) {
        united.push_back(std::move(element));
        continue;
      }
      std::string& score = united.back().second;
      score = encode_score(aggregated(decode_score(score), decode_score(element.second)));
    }
    return united;
  }

  /// The members of the first source that are in all of the others, or in none.
  Elements filter(const std::vector<std::size_t>& order, std::uint64_t most) {
    const bool intersects = names("inter");
    Elements kept;
    const Tree::Visitor add = collect(call_, kept, most == 0 ? ~std::uint64_t{0} : most);
    sources_[order[0]].elements().visit_all([&](std::string_view member, std::string_view value) {
      double score = or_zero(weighted(order[0], value));
      for (const std::size_t other : std::span(order).subspan(1)) {
        const auto found = sources_[other].elements().find(member);
        if (found.has_value() != intersects) return true;
        if (found) score = aggregated(score, weighted(other, *found));
      }
      return add(member, encode_score(score));
    });
    return kept;
  }

  Call& call_;
  std::deque<Collection> sources_;
};

void combine_sets(Call& call) {
  const bool stores = call.command().access == Access::write;
  const Elements members = Combination(call, stores ? 2 : 1, call.size(), false).result();
  if (call.failed()) return;
  if (!stores) {
    call.reply().set(members.size());
    for (const auto& [member, score] : members) call.reply().bulk(member);
    call.has_room();
    return;
  }
  Collection result(call.keys(), call.key(), set_type);
  for (const auto& [member, score] : members) result.elements().put(member, {});
  if (members.empty() && call.find(call.key())) call.erase(call.key());
  result.save();
  call.reply_count(members.size());
}

constexpr std::string_view negative_limit = "ERR LIMIT can't be negative";

void sintercard(Call& call) {
  const std::uint64_t count = call.at_least(1, 1, "ERR numkeys should be greater than 0");
  if (count > call.size() - 2)
    return call.fail("ERR Number of keys can't be greater than number of args");
  std::uint64_t most = 0;
  for (std::size_t i = 2 + count; i < call.size(); i += 2) {
    if (!call.is(i, "limit") || i + 1 == call.size()) return call.fail(syntax_error);
    most = call.at_least(i + 1, 0, negative_limit);
  }
  call.reply_count(Combination(call, 2, 2 + count, false).result(most).size());
}

/// Takes WEIGHTS or AGGREGATE at `i`, if that is there.
bool take_scoring(Call& call, std::size_t& i, Combination& combination) {
  if (call.is(i, "weights") && i + combination.weights.size() < call.size()) {
    for (double& weight : combination.weights) {
      const auto given = parse_double(call[++i]);
      if (!given) call.fail("ERR weight value is not a float");
      weight = given.value_or(0);
    }
    return true;
  }
  if (!call.is(i, "aggregate") || i + 1 == call.size()) return false;
  ++i;
  combination.aggregate = call.is(i, "min")   ? Aggregate::min
                          : call.is(i, "max") ? Aggregate::max
                                              : Aggregate::sum;
  return combination.aggregate != Aggregate::sum || call.is(i, "sum");
}

void combine_sorted_sets(Call& call) {
  const bool stores = call.command().access == Access::write;
  const bool counts = call.command().name == "zintercard";
  const std::size_t first_key = call.command().keys.count_at + 1;
  const std::int64_t count = call.integer(first_key - 1).value_or(1);
  if (count < 1) {
    return call.fail(
        fmt::format("ERR at least 1 input key is needed for '{}' command", call.command().name));
  }
  if (std::cmp_greater(count, call.size() - first_key)) call.fail(syntax_error);
  if (call.failed()) return;
  Combination combination(call, first_key, first_key + count, true);
  bool with_scores = false;
  std::uint64_t most = 0;
  for (std::size_t i = first_key + count; i < call.size(); ++i) {
    if (!stores && !counts && call.is(i, "withscores")) {
      with_scores = true;
    } else if (counts && call.is(i, "limit") && i + 1 < call.size()) {
      most = call.at_least(++i, 0, negative_limit);
    } else if (counts || combination.names("diff") || !take_scoring(call, i, combination)) {
      call.fail(syntax_error);
    }
  }
  Elements members = combination.result(most);
  if (counts) return call.reply_count(members.size());
  if (stores) return store_members(call, call.key(), members);
  std::ranges::stable_sort(members, {}, &Elements::value_type::second);
  reply_members(call, members, with_scores);
}

constexpr KeyPositions counted{.count_at = 1};
constexpr KeyPositions one_and_counted{.first = 1, .last = 1, .step = 1, .count_at = 2};
using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "sunion", .arity = -2, .keys = all_keys, .handler = combine_sets},
    {.name = "sinter", .arity = -2, .keys = all_keys, .handler = combine_sets},
    {.name = "sdiff", .arity = -2, .keys = all_keys, .handler = combine_sets},
    {.name = "sunionstore", .arity = -3, .keys = all_keys, .access = write, .handler = combine_sets},
    {.name = "sinterstore", .arity = -3, .keys = all_keys, .access = write, .handler = combine_sets},
    {.name = "sdiffstore", .arity = -3, .keys = all_keys, .access = write, .handler = combine_sets},
    {.name = "sintercard", .arity = -3, .keys = counted, .handler = sintercard},
    {.name = "zunion", .arity = -3, .keys = counted, .handler = combine_sorted_sets},
    {.name = "zinter", .arity = -3, .keys = counted, .handler = combine_sorted_sets},
    {.name = "zdiff", .arity = -3, .keys = counted, .handler = combine_sorted_sets},
    {.name = "zintercard", .arity = -3, .keys = counted, .handler = combine_sorted_sets},
    {.name = "zunionstore", .arity = -4, .keys = one_and_counted, .access = write,
     .handler = combine_sorted_sets},
    {.name = "zinterstore", .arity = -4, .keys = one_and_counted, .access = write,
     .handler = combine_sorted_sets},
    {.name = "zdiffstore", .arity = -4, .keys = one_and_counted, .access = write,
     .handler = combine_sorted_sets},
});
// clang-format on

}  // namespace

std::span<const Command> set_algebra_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
