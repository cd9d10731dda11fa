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
  std::uint64_t visited = 0;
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
  const std::uint8_t height = height_of(node);
  // Returns whether to go on. `start` is the rank of the entry's first element.
  const auto enter = [&](const Entry& entry, std::uint64_t start) {
    if (height == 0) {
      ++state.visited;
      return entry.key < state.from || state.visit(entry.key, entry.value);
    }
    if (Entry next = entry; !state.by_rank && next.advance(node) && next.key <= state.from)
      return true;
    const std::uint64_t number = entry.child().number;
    if (height == 1 && state.enter_leaf && !state.enter_leaf(number)) return false;
    const auto child = read_child(number, height);
    if (nodes_.keys().abandoned()) return false;
    if (!child) return --state.misses_left > 0;
    state.misses_left += height == 1 ? 2 : 0;
    return walk(std::string(*child), start, state);
  };
  std::vector<std::pair<Entry, std::uint64_t>> put_off;
  std::uint64_t rank = first_rank;
  for (Entry entry; rank < state.end && entry.advance(node);) {
    const std::uint64_t start = rank;
    if (state.by_rank) rank += height == 0 ? 1 : entry.child().size;
    if (state.by_rank && rank <= state.first) continue;
    if (state.reverse) {
      put_off.emplace_back(entry, start);
    } else if (!enter(entry, start)) {
      return false;
    }
  }
  return std::all_of(put_off.rbegin(), put_off.rend(),
                     [&](const auto& each) { return enter(each.first, each.second); });
}

void Tree::walk_exactly(std::uint64_t count, Walk& state) {
  if (walk(root_.node, 0, state) && state.visited != count) nodes_.report_damage();
}

void Tree::visit_all(const Visitor& visit) {
  Walk state{.visit = visit};
  walk_exactly(size(), state);
}

void Tree::visit_from(std::string_view from, const Visitor& visit) {
  Walk state{.visit = visit, .from = from};
  walk(root_.node, 0, state);
}

void Tree::visit_ranks(std::uint64_t first, std::uint64_t end, bool reverse, const Visitor& visit) {
  if (first >= end) return;
  Walk state{visit, {}, first, end, true, reverse, first_misses_by_rank};
  walk_exactly(std::min(end, size()) - std::min(first, size()), state);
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
