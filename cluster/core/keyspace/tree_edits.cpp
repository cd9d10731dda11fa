// Changing a tree.
#include <algorithm>
#include <vector>

#include "cluster/core/keyspace/tree.hpp"
#include "cluster/core/keyspace/tree_node.hpp"

namespace henge::cluster {
namespace {

using tree::append_entry;
using tree::Child;
using tree::Entry;
using tree::first_offset;
using tree::height_of;

/// Each change rewrites a node, so they are small.
constexpr std::size_t max_node_bytes = 512;
/// However long its keys are, an inner node is not split below this many children.
constexpr std::size_t min_children_to_split = 4;

std::size_t count_entries(std::string_view node) {
  std::size_t count = 0;
  for (Entry entry; entry.advance(node);) ++count;
  return count;
}

std::uint64_t count_elements(std::string_view node) {
  if (height_of(node) == 0) return count_entries(node);
  std::uint64_t count = 0;
  for (Entry entry; entry.advance(node);) count += entry.child().size;
  return count;
}

bool must_split(std::string_view node) {
  return node.size() > max_node_bytes &&
         count_entries(node) >= (height_of(node) == 0 ? 2 : min_children_to_split);
}

/// The shortest key above `lower` that is not above `upper`.
std::string_view separator(std::string_view lower, std::string_view upper) {
  const std::size_t common = std::ranges::mismatch(lower, upper).in2 - upper.begin();
  return upper.substr(0, common + 1);
}

}  // namespace

struct Tree::Edit {
  enum class Kind : std::uint8_t { put, erase, insert_at, replace_at };

  Kind kind = Kind::erase;
  std::string_view key;
  std::string_view value;
  std::uint64_t rank = 0;  ///< Within the node that the edit has got to.

  bool found = false;
  /// The elements under the node that it has just changed, if the tree counts them.
  std::uint64_t size = 0;
  /// It is at that end of the whole tree, where more inserts are likely to follow.
  bool at_start = false;
  bool at_end = false;

  bool by_rank() const { return kind >= Kind::insert_at; }
};

bool Tree::put(std::string_view key, std::string_view value) {
  Edit edit{Edit::Kind::put, key, value};
  apply(edit);
  return !edit.found;
}

bool Tree::erase(std::string_view key) {
  Edit edit{Edit::Kind::erase, key};
  apply(edit);
  return edit.found;
}

void Tree::insert_at(std::uint64_t rank, std::string_view value) {
  Edit edit{Edit::Kind::insert_at, {}, value, rank};
  apply(edit);
}

void Tree::replace_at(std::uint64_t rank, std::string_view value) {
  Edit edit{Edit::Kind::replace_at, {}, value, rank};
  apply(edit);
}

void Tree::erase_ranks(std::uint64_t first, std::uint64_t end) {
  if (first >= end) return;
  cut(root_.node, first, end);
  fit_root({});
}

void Tree::apply(Edit& edit) {
  edit.at_start = edit.at_end = true;
  if (edit_node(root_.node, edit) || (edit.kind == Edit::Kind::erase && edit.found)) fit_root(edit);
}

/// Returns whether it has changed the node.
bool Tree::edit_node(std::string& node, Edit& edit) {
  if (height_of(node) == 0) return edit_leaf(node, edit);
  Entry entry;
  entry.advance(node);
  for (Entry next = entry; next.advance(node); entry = next) {
    const std::uint64_t size = edit.by_rank() ? entry.child().size : 0;
    if (edit.by_rank() ? edit.rank < size : edit.key < next.key) break;
    edit.rank -= size;
  }
  edit.at_start = edit.at_start && entry.begin == first_offset;
  edit.at_end = edit.at_end && entry.end == node.size();

  const auto [number, size] = entry.child();
  const std::uint64_t others = root_.size - size;
  const auto stored = read_child(number, height_of(node));
  if (!stored) return false;
  std::string child;
  child.reserve(stored->size() + edit.key.size() + edit.value.size() + 16);
  child = *stored;
  if (!edit_node(child, edit)) return false;
  edit.size = root_.size - others;
  const std::string entries = store(child, number, entry.key, edit);
  if (std::string_view(node).substr(entry.begin, entry.end - entry.begin) == entries) return false;
  node.replace(entry.begin, entry.end - entry.begin, entries);
  return true;
}

bool Tree::edit_leaf(std::string& node, Edit& edit) {
  Entry entry;
  bool reached = false;
  for (std::uint64_t rank = 0; !reached && entry.advance(node); ++rank) {
    reached = edit.by_rank() ? rank == edit.rank : entry.key >= edit.key;
  }
  const std::size_t at = reached ? entry.begin : node.size();
  edit.found = reached && edit.kind != Edit::Kind::insert_at && entry.key == edit.key;
  edit.at_start = edit.at_start && at == first_offset;
  edit.at_end = edit.at_end && !reached;
  const bool erases = edit.kind == Edit::Kind::erase;
  if (edit.found ? !erases && entry.value == edit.value : erases) return false;

  std::string replacement;
  if (edit.found) {
    --root_.size;
    root_.bytes -= entry.key.size() + entry.value.size();
  }
  if (!erases) {
    ++root_.size;
    root_.bytes += edit.key.size() + edit.value.size();
    append_entry(edit.key, edit.value, replacement);
  }
  node.replace(at, edit.found ? entry.end - at : 0, replacement);
  return true;
}

/// Erases the elements of these ranks within the node.
void Tree::cut(std::string& node, std::uint64_t first, std::uint64_t end) {
  const std::uint8_t height = height_of(node);
  Entry entry;
  std::optional<std::size_t> from;
  std::string replacement;
  for (std::uint64_t rank = 0; rank < end && entry.advance(node);) {
    const std::uint64_t start = rank;
    const auto [number, size] = height == 0 ? Child{0, 1} : entry.child();
    rank += size;
    if (rank <= first) continue;
    if (!from) from = entry.begin;
    if (height == 0) {
      --root_.size;
      root_.bytes -= entry.key.size() + entry.value.size();
    } else if (const auto stored = read_child(number, height)) {
      const std::uint64_t others = root_.size - size;
      std::string child(*stored);
      cut(child, first - std::min(first, start), end - start);
      replacement += store(child, number, entry.key, {.size = root_.size - others});
    } else {
      replacement.append(node, entry.begin, entry.end - entry.begin);
    }
  }
  if (from) node.replace(*from, entry.end - *from, replacement);
}

/// Frees, writes or splits a node that has changed. Gives the entries that its parent is to have.
std::string Tree::store(std::string& node, std::uint64_t number, std::string_view low_key,
                        const Edit& edit) {
  std::string entries;
  const auto write = [&](std::string_view key, Child as, std::string_view bytes) {
    nodes_.write(as.number, bytes);
    append_entry(key, Child{as.number, counted_ ? as.size : 0}, entries);
  };
  if (node.size() == first_offset) {
    nodes_.free(number);
  } else if (!must_split(node)) {
    write(low_key, {number, edit.size}, node);
  } else {
    Entry lower;
    lower.advance(node);
    Entry upper = lower;
    upper.advance(node);
    for (Entry next = upper;
         !edit.at_start && (edit.at_end || lower.end < node.size() / 2) && next.advance(node);) {
      lower = upper;
      upper = next;
    }
    const std::string_view kept = std::string_view(node).substr(0, upper.begin);
    const std::uint64_t kept_size = count_elements(kept);
    write(low_key, {number, kept_size}, kept);
    write(height_of(node) == 0 ? separator(lower.key, upper.key) : upper.key,
          {nodes_.allocate(), edit.size - kept_size}, node.front() + node.substr(upper.begin));
  }
  return entries;
}

/// The root is part of the header, which every change rewrites, so it is kept small.
void Tree::fit_root(const Edit& edit) {
  std::string& root = root_.node;
  if (root.size() == first_offset) root = Root().node;
  if (root.size() > max_node_bytes && (height_of(root) == 0 || must_split(root))) {
    const auto height = static_cast<char>(height_of(root) + 1);
    Edit of_root = edit;
    of_root.size = root_.size;
    root = height + store(root, nodes_.allocate(), {}, of_root);
    return;
  }
  for (Entry only; height_of(root) > 0 && only.advance(root) && only.end == root.size();
       only = {}) {
    const std::uint64_t number = only.child().number;
    const auto child = read_child(number, height_of(root));
    if (!child || (height_of(*child) == 0 && child->size() > max_node_bytes / 2)) return;
    root = *child;
    nodes_.free(number);
  }
}

}  // namespace henge::cluster
