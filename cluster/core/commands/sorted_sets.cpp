// Sorted sets: the commands that name members, and those that pop.
#include <array>
#include <cmath>

#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "cluster/core/commands/scores.hpp"

namespace henge::cluster::commands {
namespace {

struct AddOptions {
  bool nx = false;
  bool xx = false;
  bool gt = false;
  bool lt = false;
  bool ch = false;
  bool incr = false;

  /// Takes the option at `i`, if it is one.
  bool take(const Call& call, std::size_t i) {
    const auto options = {std::pair("nx", &nx), {"xx", &xx}, {"gt", &gt},
                          {"lt", &lt},          {"ch", &ch}, {"incr", &incr}};
    for (const auto& [word, flag] : options) {
      if (!call.is(i, word)) continue;
      *flag = true;
      return true;
    }
    return false;
  }

  void check(Call& call, std::size_t pairs) const {
    if (nx && xx) call.fail("ERR XX and NX options at the same time are not compatible");
    if ((gt && lt) || (nx && (gt || lt))) {
      call.fail("ERR GT, LT, and/or NX options at the same time are not compatible");
    }
    if (incr && pairs > 1) call.fail("ERR INCR option supports a single increment-element pair");
  }

  bool allow(std::optional<double> old, double score) const {
    return old ? !nx && (!gt || score > *old) && (!lt || score < *old) : !xx;
  }
};

/// ZINCRBY too.
void zadd(Call& call) {
  AddOptions options{.incr = call.command().name == "zincrby"};
  std::size_t first = 2;
  while (options.take(call, first)) ++first;
  if (first == call.size() || (call.size() - first) % 2 == 1) return call.fail(syntax_error);
  options.check(call, (call.size() - first) / 2);
  std::vector<double> scores;
  for (std::size_t i = first; i < call.size(); i += 2) {
    const auto score = parse_double(call[i]);
    if (!score) return call.fail(not_a_float);
    scores.push_back(*score);
  }
  Collection set = call.open(sorted_set_type);
  if (call.failed()) return;

  std::uint64_t added = 0;
  std::uint64_t changed = 0;
  std::optional<double> last;
  for (std::size_t i = first + 1; double score : scores) {
    const std::string_view member = call[i];
    i += 2;
    const auto old = score_of(set, member);
    if (options.incr && !options.nx) score += old.value_or(0);
    if (std::isnan(score)) return call.fail("ERR resulting score is not a number (NaN)");
    if (!options.allow(old, score)) continue;
    last = score;
    if (old == score) continue;
    set_score(set, member, score, old);
    ++(old ? changed : added);
  }
  if (added + changed > 0) set.save();
  if (!options.incr) return call.reply_count(added + (options.ch ? changed : 0));
  last ? reply_score(call, *last) : call.reply().null();
}

void zrem(Call& call) {
  Collection set = call.open(sorted_set_type);
  std::uint64_t erased = 0;
  for (std::size_t i = 2; i < call.size(); ++i) erased += remove_member(set, call[i]) ? 1 : 0;
  if (erased > 0) set.save();
  call.reply_count(erased);
}

/// ZMSCORE too.
void zscore(Call& call) {
  Collection set = call.open(sorted_set_type);
  if (call.command().arity < 0) call.reply().array(call.size() - 2);
  for (std::size_t i = 2; i < call.size(); ++i) {
    const auto score = score_of(set, call[i]);
    score ? reply_score(call, *score) : call.reply().null();
  }
}

void zcard(Call& call) {
  call.reply_count(call.open(sorted_set_type).size());
}

void zrank(Call& call) {
  Collection set = call.open(sorted_set_type);
  const auto score = score_of(set, call[2]);
  if (!score) return call.reply().null();
  const std::uint64_t rank = set.order().rank(encode_score(*score).append(call[2]));
  call.reply_count(call.command().name == "zrank" ? rank : set.size() - 1 - rank);
}

Elements take(Call& call, std::size_t key_index, bool lowest, std::uint64_t count) {
  Collection set = call.open(sorted_set_type, key_index);
  count = std::min(count, set.size());
  return remove_ranks(call, set, lowest ? Ranks{0, count} : Ranks{set.size() - count, set.size()},
                      !lowest);
}

void reply_pair(Call& call, const Elements::value_type& member) {
  call.reply().bulk(member.first);
  reply_score(call, decode_score(member.second));
}

void zpop(Call& call) {
  if (call.size() > 3) return call.fail(syntax_error);
  const std::uint64_t count = call.size() == 3 ? call.at_least(2, 0, must_be_positive) : 1;
  const Elements taken = take(call, 1, call.command().name.ends_with("min"), count);
  if (call.size() == 3 || taken.empty()) return reply_members(call, taken, true);
  call.reply().array(2);
  reply_pair(call, taken[0]);
}

void blocking_zpop(Call& call) {
  check_timeout(call);
  for (std::size_t i = 1; i + 1 < call.size() && !call.failed(); ++i) {
    const Elements taken = take(call, i, call.command().name.ends_with("min"), 1);
    if (taken.empty()) continue;
    call.reply().array(3);
    call.reply().bulk(call[i]);
    return reply_pair(call, taken[0]);
  }
  call.reply().null_array();
}

void zmpop(Call& call) {
  const MultiPop pop = parse_multi_pop(call, "min", "max");
  for (std::size_t i = pop.first_key; i < pop.end_key && !call.failed(); ++i) {
    const Elements taken = take(call, i, pop.from_start, pop.count);
    if (taken.empty()) continue;
    call.reply().array(2);
    call.reply().bulk(call[i]);
    call.reply().array(taken.size());
    for (const auto& member : taken) {
      call.reply().array(2);
      reply_pair(call, member);
    }
    call.has_room();
    return;
  }
  call.reply().null_array();
}

void zrandmember(Call& call) {
  const auto [count, with_scores] =
      call.size() > 2 ? parse_random_count(call, "withscores") : std::pair(std::int64_t{1}, false);
  Collection set = call.open(sorted_set_type);
  const Elements picked = pick_at_random(call, set.elements(), count);
  if (call.size() > 2) return reply_members(call, picked, with_scores);
  picked.empty() ? call.reply().null() : call.reply().bulk(picked[0].first);
}

void zscan(Call& call) {
  scan_elements(call, sorted_set_type,
                [](std::string_view score) { return format_double(decode_score(score)); });
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "zadd", .arity = -4, .keys = one_key, .access = write, .handler = zadd},
    {.name = "zincrby", .arity = 4, .keys = one_key, .access = write, .handler = zadd},
    {.name = "zrem", .arity = -3, .keys = one_key, .access = erase, .handler = zrem},
    {.name = "zscore", .arity = 3, .keys = one_key, .handler = zscore},
    {.name = "zmscore", .arity = -3, .keys = one_key, .handler = zscore},
    {.name = "zcard", .arity = 2, .keys = one_key, .handler = zcard},
    {.name = "zrank", .arity = 3, .keys = one_key, .handler = zrank},
    {.name = "zrevrank", .arity = 3, .keys = one_key, .handler = zrank},
    {.name = "zpopmin", .arity = -2, .keys = one_key, .access = erase, .handler = zpop},
    {.name = "zpopmax", .arity = -2, .keys = one_key, .access = erase, .handler = zpop},
    {.name = "bzpopmin", .arity = -3, .keys = keys_before_timeout, .access = erase,
     .handler = blocking_zpop, .blocking = {-1, sorted_set_type}},
    {.name = "bzpopmax", .arity = -3, .keys = keys_before_timeout, .access = erase,
     .handler = blocking_zpop, .blocking = {-1, sorted_set_type}},
    {.name = "zmpop", .arity = -4, .keys = {.count_at = 1}, .access = erase, .handler = zmpop},
    {.name = "bzmpop", .arity = -5, .keys = {.count_at = 2}, .access = erase, .handler = zmpop,
     .blocking = {1, sorted_set_type}},
    {.name = "zrandmember", .arity = -2, .keys = one_key, .handler = zrandmember},
    {.name = "zscan", .arity = -3, .keys = one_key, .handler = zscan},
});
// clang-format on

}  // namespace

std::span<const Command> sorted_set_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
