// Lists: elements have no keys, and are reached by rank.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>

#include "cluster/core/commands/elements.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::RecordType list_type = engine::RecordType::list;

/// By the name of a command such as LPUSH or BRPOP.
bool works_on_left(const Call& call) {
  const std::string_view name = call.command().name;
  return name[name.starts_with('b') ? 1 : 0] == 'l';
}

bool parse_side(Call& call, std::size_t index) {
  if (!call.is(index, "left") && !call.is(index, "right")) call.fail(syntax_error);
  return call.is(index, "left");
}

/// Removes up to `count` values from one end, and gives them from the outside in.
Elements take(Call& call, Collection& list, bool left, std::uint64_t count) {
  Elements taken;
  count = std::min(count, list.size());
  if (count == 0) return taken;
  const Ranks ranks = left ? Ranks{0, count} : Ranks{list.size() - count, list.size()};
  list.elements().visit_ranks(ranks.first, ranks.end, !left, collect(call, taken));
  list.elements().erase_ranks(ranks.first, ranks.end);
  list.save();
  return taken;
}

void reply_values(Call& call, const Elements& elements) {
  call.reply().array(elements.size());
  for (const auto& [none, value] : elements) call.reply().bulk(value);
  call.has_room();
}

void push(Call& call) {
  Collection list = call.open(list_type);
  if (call.failed() || (call.command().name.ends_with('x') && !list.existed()))
    return call.reply_count(0);
  const bool left = works_on_left(call);
  for (std::size_t i = 2; i < call.size(); ++i)
    list.elements().insert_at(left ? 0 : list.size(), call[i]);
  list.save();
  call.reply_count(list.size());
}

void pop(Call& call) {
  if (call.size() > 3) return call.fail(wrong_arity(call.command().name));
  const std::uint64_t count = call.size() == 3 ? call.at_least(2, 0, must_be_positive) : 1;
  Collection list = call.open(list_type);
  const Elements taken = take(call, list, works_on_left(call), count);
  if (call.size() == 2)
    return taken.empty() ? call.reply().null() : call.reply().bulk(taken[0].second);
  list.existed() ? reply_values(call, taken) : call.reply().null_array();
}

/// Pops from the first of the keys that has any values. `as_array` is for LMPOP.
void pop_first(Call& call, const MultiPop& pop, bool as_array) {
  for (std::size_t i = pop.first_key; i < pop.end_key && !call.failed(); ++i) {
    Collection list = call.open(list_type, i);
    const Elements taken = take(call, list, pop.from_start, pop.count);
    if (taken.empty()) continue;
    call.reply().array(2);
    call.reply().bulk(call[i]);
    return as_array ? reply_values(call, taken) : call.reply().bulk(taken[0].second);
  }
  call.reply().null_array();
}

void blocking_pop(Call& call) {
  check_timeout(call);
  pop_first(call, {1, call.size() - 1, works_on_left(call)}, false);
}

void lmpop(Call& call) {
  pop_first(call, parse_multi_pop(call, "left", "right"), true);
}

/// RPOPLPUSH and the blocking forms too.
void lmove(Call& call) {
  const bool names_sides = call.command().name.ends_with("lmove");
  const bool from_left = names_sides && parse_side(call, 3);
  const bool to_left = !names_sides || parse_side(call, 4);
  check_timeout(call);
  Collection source = call.open(list_type);
  if (source.existed()) call.get(call.key(2), list_type);
  const Elements taken = take(call, source, from_left, call.failed() ? 0 : 1);
  if (taken.empty()) return call.reply().null();
  const auto add = [&](Collection& list) {
    list.elements().insert_at(to_left ? 0 : list.size(), taken[0].second);
    list.save();
  };
  if (call[1] == call[2]) {
    add(source);
  } else {
    Collection destination = call.open(list_type, 2);
    add(destination);
  }
  call.reply().bulk(taken[0].second);
}

void llen(Call& call) {
  call.reply_count(call.open(list_type).size());
}

/// Nothing if the argument is beyond either end.
std::optional<std::uint64_t> parse_index(Call& call, const Collection& list) {
  const auto index = call.integer(2);
  const auto size = static_cast<std::int64_t>(list.size());
  if (!index || *index >= size || *index < -size) return std::nullopt;
  return *index < 0 ? *index + size : *index;
}

void lindex(Call& call) {
  Collection list = call.open(list_type);
  Elements found;
  if (const auto rank = list.existed() ? parse_index(call, list) : std::nullopt) {
    list.elements().visit_ranks(*rank, *rank + 1, false, collect(call, found));
  }
  found.empty() ? call.reply().null() : call.reply().bulk(found[0].second);
}

void lset(Call& call) {
  Collection list = call.open(list_type);
  if (!list.existed()) return call.fail(no_such_key);
  const auto rank = parse_index(call, list);
  if (!rank) return call.fail("ERR index out of range");
  list.elements().replace_at(*rank, call[3]);
  list.save();
  call.reply_ok();
}

void lrange(Call& call) {
  const std::int64_t start = call.integer(2).value_or(0);
  const std::int64_t stop = call.integer(3).value_or(0);
  Collection list = call.open(list_type);
  const Ranks ranks = ranks_between(start, stop, list.size());
  call.reply().array(ranks.size());
  list.elements().visit_ranks(ranks.first, ranks.end, false,
                              [&](std::string_view /*key*/, std::string_view value) {
                                call.reply().bulk(value);
                                return call.has_room();
                              });
}

void ltrim(Call& call) {
  const std::int64_t start = call.integer(2).value_or(0);
  const std::int64_t stop = call.integer(3).value_or(0);
  Collection list = call.open(list_type);
  call.reply_ok();
  if (call.failed() || !list.existed()) return;
  const Ranks kept = ranks_between(start, stop, list.size());
  if (kept.size() == 0) return list.erase();
  list.elements().erase_ranks(kept.end, list.size());
  list.elements().erase_ranks(0, kept.first);
  list.save();
}

struct Search {
  bool reverse = false;
  std::uint64_t skip = 0;
  /// These two are 0 for no limit.
  std::uint64_t most = 0;
  std::uint64_t length = 0;
};

/// The ranks that have the value, in the order in which they are met.
std::vector<std::uint64_t> search(Collection& list, std::string_view wanted, Search how) {
  std::vector<std::uint64_t> ranks;
  std::uint64_t steps = 0;
  list.elements().visit_ranks(
      0, list.size(), how.reverse, [&](std::string_view /*key*/, std::string_view value) {
        if (value == wanted && how.skip > 0) {
          --how.skip;
        } else if (value == wanted) {
          ranks.push_back(how.reverse ? list.size() - 1 - steps : steps);
        }
        return ++steps != how.length && (how.most == 0 || ranks.size() < how.most);
      });
  return ranks;
}

std::uint64_t magnitude(std::int64_t number) {
  return number < 0 ? -static_cast<std::uint64_t>(number) : number;
}

void linsert(Call& call) {
  if (!call.is(2, "before") && !call.is(2, "after")) return call.fail(syntax_error);
  Collection list = call.open(list_type);
  const auto pivots = search(list, call[3], {.most = 1});
  if (pivots.empty()) return call.reply().integer(list.existed() ? -1 : 0);
  list.elements().insert_at(pivots[0] + (call.is(2, "after") ? 1 : 0), call[4]);
  list.save();
  call.reply_count(list.size());
}

void lrem(Call& call) {
  const auto count = call.integer(2);
  if (!count) return;
  Collection list = call.open(list_type);
  auto ranks = search(list, call[3], {.reverse = *count < 0, .most = magnitude(*count)});
  std::ranges::sort(ranks, std::greater());
  for (const std::uint64_t rank : ranks) list.elements().erase_ranks(rank, rank + 1);
  if (!ranks.empty()) list.save();
  call.reply_count(ranks.size());
}

void lpos(Call& call) {
  Search how{.most = 1};
  bool as_array = false;
  for (std::size_t i = 3; i < call.size(); i += 2) {
    if (i + 1 == call.size()) return call.fail(syntax_error);
    if (call.is(i, "rank")) {
      const std::int64_t rank = call.integer(i + 1).value_or(1);
      if (rank == 0) {
        call.fail(
            "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or "
            "use negative to start from the end of the list");
      }
      how.reverse = rank < 0;
      how.skip = magnitude(rank) - 1;
    } else if (call.is(i, "count")) {
      how.most = call.at_least(i + 1, 0, "ERR COUNT can't be negative");
      as_array = true;
    } else if (call.is(i, "maxlen")) {
      how.length = call.at_least(i + 1, 0, "ERR MAXLEN can't be negative");
    } else {
      call.fail(syntax_error);
    }
  }
  Collection list = call.open(list_type);
  const auto ranks = search(list, call[2], how);
  if (as_array) call.reply().array(ranks.size());
  if (!as_array && ranks.empty()) call.reply().null();
  for (const std::uint64_t rank : ranks) call.reply_count(rank);
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "lpush", .arity = -3, .keys = one_key, .access = write, .handler = push},
    {.name = "rpush", .arity = -3, .keys = one_key, .access = write, .handler = push},
    {.name = "lpushx", .arity = -3, .keys = one_key, .access = write, .handler = push},
    {.name = "rpushx", .arity = -3, .keys = one_key, .access = write, .handler = push},
    {.name = "lpop", .arity = -2, .keys = one_key, .access = erase, .handler = pop},
    {.name = "rpop", .arity = -2, .keys = one_key, .access = erase, .handler = pop},
    {.name = "blpop", .arity = -3, .keys = keys_before_timeout, .access = erase,
     .handler = blocking_pop, .blocking = {-1}},
    {.name = "brpop", .arity = -3, .keys = keys_before_timeout, .access = erase,
     .handler = blocking_pop, .blocking = {-1}},
    {.name = "lmpop", .arity = -4, .keys = {.count_at = 1}, .access = erase, .handler = lmpop},
    {.name = "blmpop", .arity = -5, .keys = {.count_at = 2}, .access = erase, .handler = lmpop,
     .blocking = {1}},
    {.name = "lmove", .arity = 5, .keys = two_keys, .access = write, .handler = lmove},
    {.name = "blmove", .arity = 6, .keys = two_keys, .access = write, .handler = lmove,
     .blocking = {-1}},
    {.name = "rpoplpush", .arity = 3, .keys = two_keys, .access = write, .handler = lmove},
    {.name = "brpoplpush", .arity = 4, .keys = two_keys, .access = write, .handler = lmove,
     .blocking = {-1}},
    {.name = "llen", .arity = 2, .keys = one_key, .handler = llen},
    {.name = "lindex", .arity = 3, .keys = one_key, .handler = lindex},
    {.name = "lset", .arity = 4, .keys = one_key, .access = write, .handler = lset},
    {.name = "lrange", .arity = 4, .keys = one_key, .handler = lrange},
    {.name = "ltrim", .arity = 4, .keys = one_key, .access = erase, .handler = ltrim},
    {.name = "linsert", .arity = 5, .keys = one_key, .access = write, .handler = linsert},
    {.name = "lrem", .arity = 4, .keys = one_key, .access = erase, .handler = lrem},
    {.name = "lpos", .arity = -3, .keys = one_key, .handler = lpos},
});
// clang-format on

}  // namespace

std::span<const Command> list_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
