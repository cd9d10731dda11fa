// Sorted sets: the commands that read, count or remove a range of ranks, scores or members. Each
// kind of range is first turned into ranks.
#include <array>

#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "cluster/core/commands/scores.hpp"

namespace henge::cluster::commands {
namespace {

enum class By { rank, score, member };

By kind_in_name(const Call& call) {
  const std::string_view name = call.command().name;
  if (name.find("lex") != std::string_view::npos) return By::member;
  return name.ends_with("score") || name == "zcount" ? By::score : By::rank;
}

/// The first key after all that start with these bytes, of which not all are 0xff.
std::string after_prefix(std::string bytes) {
  while (bytes.back() == '\xff') bytes.pop_back();
  ++bytes.back();
  return bytes;
}

class Range {
 public:
  /// It fails the call if the arguments at `low` and `high` are not of that kind.
  Range(Call& call, By by, std::size_t low, std::size_t high) : by_(by) {
    if (by == By::rank) {
      start_ = call.integer(low).value_or(0);
      stop_ = call.integer(high).value_or(0);
    } else if (by == By::score) {
      keys_ = {score_bound(call, call[low], false), score_bound(call, call[high], true)};
    } else {
      keys_ = {member_bound(call, call[low], false), member_bound(call, call[high], true)};
    }
  }

  /// With `reverse`, ranks that were given count from the highest.
  Ranks ranks(Call& call, Collection& set, bool reverse = false) const {
    if (call.failed()) return {};
    if (by_ == By::rank) {
      const Ranks ranks = ranks_between(start_, stop_, set.size());
      return reverse ? Ranks{set.size() - ranks.end, set.size() - ranks.first} : ranks;
    }
    // Members are in order only if all have one score.
    const Elements lowest = members_at(call, set, {0, by_ == By::member ? 1U : 0U}, false);
    const std::string prefix = lowest.empty() ? "" : lowest[0].second;
    const auto rank_of = [&](const std::optional<std::string>& key) {
      return key ? set.order().rank(prefix + *key) : set.size();
    };
    const std::uint64_t first = rank_of(keys_[0]);
    return {first, std::max(first, rank_of(keys_[1]))};
  }

 private:
  // These give the first key in the range, or with `is_end` the first beyond it.

  static std::string score_bound(Call& call, std::string_view text, bool is_end) {
    const bool excluded = text.starts_with('(');
    text.remove_prefix(excluded ? 1 : 0);
    const auto score = text.empty() ? 0.0 : parse_double(text);
    if (!score) call.fail("ERR min or max is not a float");
    const std::string key = encode_score(score.value_or(0));
    return excluded == is_end ? key : after_prefix(key);
  }

  static std::optional<std::string> member_bound(Call& call, std::string_view text, bool is_end) {
    if (text == "+") return std::nullopt;
    if (text == "-") return "";
    if (!text.starts_with('(') && !text.starts_with('[')) {
      call.fail("ERR min or max not valid string range item");
      return std::nullopt;
    }
    return std::string(text.substr(1)).append(text.starts_with('(') == is_end ? 0 : 1, '\0');
  }

  By by_;
  std::int64_t start_ = 0;
  std::int64_t stop_ = 0;
  /// Nothing is beyond all keys.
  std::array<std::optional<std::string>, 2> keys_;
};

struct RangeOptions {
  By by = By::rank;
  bool reverse = false;
  bool with_scores = false;
  std::int64_t offset = 0;
  std::int64_t count = -1;

  Ranks limit(Ranks ranks) const {
    if (by == By::rank) return ranks;
    if (offset < 0 || std::cmp_greater_equal(offset, ranks.size())) return {};
    const std::uint64_t left = ranks.size() - offset;
    const std::uint64_t taken = count < 0 ? left : std::min<std::uint64_t>(count, left);
    const std::uint64_t first = reverse ? ranks.first + left - taken : ranks.first + offset;
    return {first, first + taken};
  }
};

RangeOptions parse_options(Call& call, std::size_t first, bool stores) {
  const std::string_view name = call.command().name;
  const bool general = stores || name == "zrange";
  RangeOptions options{.by = general ? By::rank : kind_in_name(call),
                       .reverse = name.starts_with("zrev")};
  for (std::size_t i = first; i < call.size(); ++i) {
    if (!stores && call.is(i, "withscores")) {
      options.with_scores = true;
    } else if (call.is(i, "limit") && i + 2 < call.size()) {
      options.offset = call.integer(++i).value_or(0);
      options.count = call.integer(++i).value_or(0);
    } else if (general && !options.reverse && call.is(i, "rev")) {
      options.reverse = true;
    } else if (general && options.by == By::rank &&
               (call.is(i, "byscore") || call.is(i, "bylex"))) {
      options.by = call.is(i, "byscore") ? By::score : By::member;
    } else {
      call.fail(syntax_error);
    }
  }
  if (options.count != -1 && options.by == By::rank) {
    call.fail(
        "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
  }
  if (options.with_scores && options.by == By::member) {
    call.fail("ERR syntax error, WITHSCORES not supported in combination with BYLEX");
  }
  return options;
}

/// ZRANGESTORE and the older forms too.
void zrange(Call& call) {
  const bool stores = call.command().access == Access::write;
  const std::size_t key = stores ? 2 : 1;
  const RangeOptions options = parse_options(call, key + 3, stores);
  const bool high_first = options.reverse && options.by != By::rank;
  const Range range(call, options.by, key + (high_first ? 2 : 1), key + (high_first ? 1 : 2));
  Collection set = call.open(sorted_set_type, key);
  const Ranks ranks = options.limit(range.ranks(call, set, options.reverse));
  const Elements members = members_at(call, set, ranks, options.reverse);
  stores ? store_members(call, call.key(), members)
         : reply_members(call, members, options.with_scores);
}

void zcount(Call& call) {
  const Range range(call, kind_in_name(call), 2, 3);
  Collection set = call.open(sorted_set_type);
  call.reply_count(range.ranks(call, set).size());
}

void zremrange(Call& call) {
  const Range range(call, kind_in_name(call), 2, 3);
  Collection set = call.open(sorted_set_type);
  const Ranks ranks = range.ranks(call, set);
  if (ranks.size() > 0 && ranks.size() == set.size()) {
    set.erase();
  } else {
    remove_ranks(call, set, ranks, false);
  }
  call.reply_count(ranks.size());
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "zrange", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zrangestore", .arity = -5, .keys = two_keys, .access = write, .handler = zrange},
    {.name = "zrevrange", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zrangebyscore", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zrevrangebyscore", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zrangebylex", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zrevrangebylex", .arity = -4, .keys = one_key, .handler = zrange},
    {.name = "zcount", .arity = 4, .keys = one_key, .handler = zcount},
    {.name = "zlexcount", .arity = 4, .keys = one_key, .handler = zcount},
    {.name = "zremrangebyrank", .arity = 4, .keys = one_key, .access = erase, .handler = zremrange},
    {.name = "zremrangebyscore", .arity = 4, .keys = one_key, .access = erase, .handler = zremrange},
    {.name = "zremrangebylex", .arity = 4, .keys = one_key, .access = erase, .handler = zremrange},
});
// clang-format on

}  // namespace

std::span<const Command> sorted_set_range_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
