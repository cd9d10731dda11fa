// Reading a tree.
#include "cluster/core/keyspace/tree.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "cluster/core/keyspace/tree_node.hpp"

namespace henge::cluster {
namespace {

using tree::Entry;
using tree::height_of;

/// A walk that meets nodes which are not at hand goes on to name this many, and two more for each
/// that it has read. So a long one takes few tries, and a short one asks for little.
constexpr std::size_t first_misses_by_key = 1;
constexpr std::size_t first_misses_by_rank = 64;

std::vector<Entry> entries_of(std::string_view node) {
  std::vector<Entry> entries;
  entries.reserve(32);
  for (Entry entry; entry.advance(node);) entries.push_back(entry);
  return entries;
}

/// The entry of the child that would hold the key. Adds the sizes of those before it to `rank`.
Entry child_for(std::string_view node, std::string_view key, std::uint64_t* rank = nullptr) {
  Entry chosen;
  chosen.advance(node);
  for (Entry next = chosen; next.advance(node) && next.key <= key; chosen = next) {
    if (rank != nullptr) *rank += chosen.child().size;
  }
  return chosen;
}

}  // namespace

struct Tree::Walk {
  const Visitor& visit;
  std::string_view from;
  std::uint64_t first = 0;
  std::uint64_t end = std::numeric_limits<std::uint64_t>::max();
  bool by_rank = false;
  bool reverse = false;
  std::size_t misses_left = first_misses_by_key;
  /// Is asked before each leaf is read, with its number, whether to go on.
  std::function<bool(std::uint64_t)> enter_leaf;
};

std::optional<std::string_view> Tree::read_child(std::uint64_t number, std::uint8_t height) {
  const auto child = nodes_.read(number);
  if (!child || height_of(*child) + 1 == height) return child;
  nodes_.report_damage();
  return std::nullopt;
}

std::optional<std::string_view> Tree::find(std::string_view key) {
  std::optional<std::string_view> node = root_.node;
  while (node && height_of(*node) > 0) {
    node = read_child(child_for(*node, key).child().number, height_of(*node));
  }
  for (Entry entry; node && entry.advance(*node);) {
    if (entry.key == key) return entry.value;
  }
  return std::nullopt;
}

std::uint64_t Tree::rank(std::string_view key) {
  std::uint64_t lower = 0;
  std::optional<std::string_view> node = root_.node;
  while (node && height_of(*node) > 0) {
    node = read_child(child_for(*node, key, &lower).child().number, height_of(*node));
  }
  for (Entry entry; node && entry.advance(*node) && entry.key < key;) ++lower;
  return std::min(lower, size());
}

/// Returns whether to go on.
bool Tree::walk(std::string_view node, std::uint64_t first_rank, Walk& state) {
  const std::vector<Entry> entries = entries_of(node);
  const std::uint8_t height = height_of(node);
  const auto size_of = [&](const Entry& entry) { return height == 0 ? 1 : entry.child().size; };
  std::uint64_t rank = first_rank;
  if (state.reverse) {
    for (const Entry& entry : entries) rank += size_of(entry);
  }
  for (std::size_t step = 0; step < entries.size(); ++step) {
    const std::size_t at = state.reverse ? entries.size() - 1 - step : step;
    const Entry& entry = entries[at];
    const std::uint64_t size = state.by_rank ? size_of(entry) : 0;
    const std::uint64_t start = state.reverse ? rank - size : rank;
    rank = state.reverse ? start : start + size;
    if (state.by_rank && (start >= state.end || start + size <= state.first)) continue;
    if (height == 0) {
      if (entry.key >= state.from && !state.visit(entry.key, entry.value)) return false;
      continue;
    }
    if (!state.by_rank && at + 1 < entries.size() && entries[at + 1].key <= state.from) continue;
    const std::uint64_t number = entry.child().number;
    if (height == 1 && state.enter_leaf && !state.enter_leaf(number)) return false;
    const auto child = read_child(number, height);
    if (nodes_.keys().abandoned() || (!child && --state.misses_left == 0)) return false;
    if (!child) continue;
    state.misses_left += height == 1 ? 2 : 0;
    if (!walk(std::string(*child), start, state)) return false;
  }
  return true;
}

void Tree::visit_from(std::string_view from, const Visitor& visit) {
  Walk state{.visit = visit, .from = from};
  walk(root_.node, 0, state);
}

void Tree::visit_ranks(std::uint64_t first, std::uint64_t end, bool reverse, const Visitor& visit) {
  if (first >= end) return;
  Walk state{visit, {}, first, end, true, reverse, first_misses_by_rank};
  walk(root_.node, 0, state);
}

void Tree::visit_any(const Visitor& visit) {
  if (size() == 0) return;
  if (counted_) {
    const std::uint64_t chosen = nodes_.keys().random() % size();
    return visit_ranks(chosen, chosen + 1, false, visit);
  }
  std::uint64_t drawn = nodes_.keys().random();
  for (std::string node = root_.node;; drawn = scramble(drawn)) {
    const std::vector<Entry> entries = entries_of(node);
    if (entries.empty()) return nodes_.report_damage();
    const Entry& entry = entries[drawn % entries.size()];
    if (height_of(node) == 0) return static_cast<void>(visit(entry.key, entry.value));
    const auto child = read_child(entry.child().number, height_of(node));
    if (!child) return;
    node = *child;
  }
}

std::uint64_t Tree::scan(std::uint64_t cursor, std::uint64_t count, const Visitor& visit) {
  std::string from;
  if (const auto leaf =
          cursor != 0 && height_of(root_.node) > 0 ? nodes_.find(cursor) : std::nullopt) {
    if (Entry first; height_of(*leaf) == 0 && first.advance(*leaf)) from = first.key;
  }
  std::uint64_t seen = 0;
  std::uint64_t next_cursor = 0;
  const Visitor counting = [&](std::string_view key, std::string_view value) {
    ++seen;
    return visit(key, value);
  };
  Walk state{.visit = counting, .from = from, .enter_leaf = [&](std::uint64_t number) {
               if (seen >= count) next_cursor = number;
               return seen < count;
             }};
  walk(root_.node, 0, state);
  return next_cursor;
}

void Tree::visit_nodes(const std::function<void(std::uint64_t, std::string_view)>& visit) {
  for (std::vector<std::string> parents{root_.node}; !parents.empty();) {
    const std::string parent = std::move(parents.back());
    parents.pop_back();
    for (Entry entry; height_of(parent) > 0 && entry.advance(parent);) {
      const auto child = read_child(entry.child().number, height_of(parent));
      if (nodes_.keys().abandoned()) return;
      if (!child) continue;
      if (height_of(*child) > 0) parents.emplace_back(*child);
      visit(entry.child().number, *child);
    }
  }
}

}  // namespace henge::cluster
