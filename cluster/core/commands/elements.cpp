#include "cluster/core/commands/elements.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/glob.hpp"
#include "cluster/core/keyspace/workspace.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::int64_t default_scan_count = 10;
/// A reply that repeats elements is bounded by nothing else.
constexpr std::int64_t max_repeated_picks = 1 << 20;
/// If more than one element in this many is wanted, reading them all is cheaper than picking.
constexpr std::uint64_t share_worth_reading = 4;

}  // namespace

Ranks ranks_between(std::int64_t start, std::int64_t stop, std::uint64_t size) {
  const auto count = static_cast<std::int64_t>(size);
  const std::int64_t first = start < 0 ? std::max<std::int64_t>(count + start, 0) : start;
  const std::int64_t last = std::min(stop < 0 ? count + stop : stop, count - 1);
  if (first > last) return {};
  return {static_cast<std::uint64_t>(first), static_cast<std::uint64_t>(last + 1)};
}

Tree::Visitor collect(Call& call, Elements& elements, std::uint64_t most) {
  return [&call, &elements, most, bytes = std::size_t{0}](std::string_view key,
                                                          std::string_view value) mutable {
    bytes += key.size() + value.size() + sizeof(Elements::value_type);
    if (bytes > Workspace::max_bytes) {
      call.keys().fail(
          {Errc::invalid_argument,
           fmt::format("a command reads at most {} MiB of elements", Workspace::max_bytes >> 20)});
    }
    elements.emplace_back(key, value);
    return elements.size() < most && !call.keys().abandoned();
  };
}

Elements pick_at_random(Call& call, Tree tree, std::int64_t count) {
  Elements picked;
  if (tree.size() == 0 || count == 0) return picked;
  const Tree::Visitor add = collect(call, picked);
  if (count < -max_repeated_picks) {
    call.fail(fmt::format("ERR value is out of range: at most {} elements may repeat",
                          max_repeated_picks));
  } else if (count < 0) {
    for (std::int64_t i = 0; i < -count && !call.keys().abandoned(); ++i) tree.visit_any(add);
  } else if (std::cmp_greater(count, tree.size() / share_worth_reading)) {
    tree.visit_all(add);
    while (std::cmp_greater(picked.size(), count)) {
      std::swap(picked[call.keys().random() % picked.size()], picked.back());
      picked.pop_back();
    }
  } else {
    // An element that is drawn twice gives way to the next one that is new, or else the first.
    std::map<std::string, std::string, std::less<>> distinct;
    const Tree::Visitor add_new = [&](std::string_view key, std::string_view value) {
      return !distinct.emplace(key, value).second;
    };
    for (std::int64_t i = 0; std::ssize(distinct) < count && !call.keys().abandoned() &&
                             (i < count || call.keys().unread() == 0);
         ++i) {
      const std::size_t before = distinct.size();
      tree.visit_any([&](std::string_view key, std::string_view value) {
        if (add_new(key, value)) tree.visit_from(key, add_new);
        return true;
      });
      if (distinct.size() == before && call.keys().unread() == 0) tree.visit_all(add_new);
      if (distinct.size() == before)
        call.keys().fail({Errc::corruption, "a stored collection has fewer elements than it says"});
    }
    picked.assign(distinct.begin(), distinct.end());
  }
  return picked;
}

std::pair<std::int64_t, bool> parse_random_count(Call& call, std::string_view with) {
  const std::int64_t count = call.integer(2).value_or(0);
  if (count == std::numeric_limits<std::int64_t>::min()) {
    call.fail(fmt::format("ERR value is out of range, value must between {} and {}", count + 1,
                          -(count + 1)));
  }
  if (call.size() > 4 || (call.size() == 4 && !call.is(3, with))) call.fail(syntax_error);
  if (call.failed()) return {};
  if (call.size() == 4 && std::abs(count) > std::numeric_limits<std::int64_t>::max() / 2) {
    call.fail("ERR value is out of range");
  }
  return {count, call.size() == 4};
}

void reply_elements(Call& call, const Elements& elements,
                    const std::function<void(std::string_view)>& give_value) {
  const bool as_pairs = give_value && call.reply().resp3();
  call.reply().array(elements.size() * (give_value && !as_pairs ? 2 : 1));
  for (const auto& [key, value] : elements) {
    if (!call.has_room()) return;
    if (as_pairs) call.reply().array(2);
    call.reply().bulk(key);
    if (give_value) give_value(value);
  }
}

void scan_elements(Call& call, engine::RecordType type,
                   const std::function<std::string(std::string_view)>& show_value) {
  const auto cursor = net::parse_number<std::uint64_t>(call[2]);
  if (!cursor) return call.fail("ERR invalid cursor");
  Collection collection = call.open(type);
  std::int64_t count = default_scan_count;
  std::optional<Glob> glob;
  for (std::size_t i = 3; i < call.size() && collection.existed(); i += 2) {
    if (call.is(i, "count") && i + 1 < call.size()) {
      count = call.integer(i + 1).value_or(1);
      if (count < 1) call.fail(syntax_error);
    } else if (!call.is(i, "match") || i + 1 == call.size()) {
      call.fail(syntax_error);
    } else if (call[i + 1].size() > max_pattern_bytes) {
      call.fail(fmt::format("ERR a pattern is at most {} KiB", max_pattern_bytes >> 10));
    } else {
      glob.emplace(call[i + 1]);
    }
  }
  if (call.failed()) return;
  Elements found;
  const Tree::Visitor add = collect(call, found);
  const std::uint64_t next =
      collection.elements().scan(*cursor, count, [&](std::string_view key, std::string_view value) {
        return (glob && !glob->matches(key)) || add(key, value);
      });
  call.reply().array(2);
  call.reply().bulk(std::to_string(next));
  call.reply().array(found.size() * (show_value ? 2 : 1));
  for (const auto& [key, value] : found) {
    call.reply().bulk(key);
    if (show_value) call.reply().bulk(show_value(value));
  }
  call.has_room();
}

Result<std::chrono::milliseconds> parse_timeout(std::string_view text) {
  constexpr long double longest_ms = 9e18L;
  const auto seconds = parse_float(text);
  if (!seconds) return Error{Errc::invalid_argument, "ERR timeout is not a float or out of range"};
  const long double ms = std::ceil(*seconds * 1000);
  if (ms < 0) return Error{Errc::invalid_argument, "ERR timeout is negative"};
  if (ms > longest_ms) return Error{Errc::invalid_argument, "ERR timeout is out of range"};
  return std::chrono::milliseconds(static_cast<std::int64_t>(ms));
}

void check_timeout(Call& call) {
  const int at = call.command().blocking.timeout_at;
  if (at == 0) return;
  const auto timeout = parse_timeout(call[at < 0 ? call.size() + at : at]);
  if (!timeout) call.fail(timeout.error().message);
}

MultiPop parse_multi_pop(Call& call, std::string_view start_word, std::string_view end_word) {
  const std::size_t count_at = call.command().keys.count_at;
  const std::uint64_t keys = call.at_least(count_at, 1, "ERR numkeys should be greater than 0");
  if (keys >= call.size() - count_at - 1) call.fail(syntax_error);
  if (call.failed()) return {};
  MultiPop pop{count_at + 1, count_at + 1 + keys};
  pop.from_start = call.is(pop.end_key, start_word);
  if (!pop.from_start && !call.is(pop.end_key, end_word)) call.fail(syntax_error);
  std::size_t next = pop.end_key + 1;
  if (call.is(next, "count") && next + 1 < call.size()) {
    pop.count = call.at_least(next + 1, 1, "ERR count should be greater than 0");
    next += 2;
  }
  if (next < call.size()) call.fail(syntax_error);
  check_timeout(call);
  return call.failed() ? MultiPop() : pop;
}

}  // namespace henge::cluster::commands
