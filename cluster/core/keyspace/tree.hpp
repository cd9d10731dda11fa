// The elements of a collection, as a B+-tree whose nodes are records. So every access is a read or
// write of one record, which the caches, replication and transactions already know how to do, and
// no deleted element is ever passed over.
//
// A node that outgrows its limit keeps its lower half. One is freed when it is empty.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "cluster/core/keyspace/nodes.hpp"

namespace henge::cluster {

/// Elements are in the byte order of their keys. A list's have empty keys, and are reached only by
/// rank. If a node is not at hand, a read finds nothing and a write changes nothing.
class Tree {
 public:
  /// It may read, but not change this tree. Returns whether it wants more.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  /// A tree that is `counted` knows ranks, and pays for it by rewriting a path for each insert.
  Tree(Nodes& nodes, Root& root, bool counted) : nodes_(nodes), root_(root), counted_(counted) {}

  std::uint64_t size() const { return root_.size; }

  /// Valid until the next call.
  std::optional<std::string_view> find(std::string_view key);
  /// Returns whether the key is new.
  bool put(std::string_view key, std::string_view value);
  /// Returns whether the key was there.
  bool erase(std::string_view key);
  /// Visits the elements whose key is `from` or more.
  void visit_from(std::string_view from, const Visitor& visit);
  void visit_all(const Visitor& visit);
  /// Visits one element. Unless the tree is counted, those in emptier nodes are likelier.
  void visit_any(const Visitor& visit);
  /// Visits whole leaves, from a cursor on, until it has seen `count` elements. Gives the next
  /// cursor, or 0 at the end. If a cursor's leaf has been emptied meanwhile, it starts again.
  std::uint64_t scan(std::uint64_t cursor, std::uint64_t count, const Visitor& visit);
  /// Calls `visit` with each node below the root, by its number.
  void visit_nodes(const std::function<void(std::uint64_t, std::string_view)>& visit);

  // For a counted tree.

  /// How many elements have lower keys.
  std::uint64_t rank(std::string_view key);
  /// Visits the ranks from `first` up to `end`, or the other way.
  void visit_ranks(std::uint64_t first, std::uint64_t end, bool reverse, const Visitor& visit);
  void insert_at(std::uint64_t rank, std::string_view value);
  void replace_at(std::uint64_t rank, std::string_view value);
  void erase_ranks(std::uint64_t first, std::uint64_t end);

 private:
  struct Edit;
  struct Walk;

  /// The child of a node of that height. Valid until the next read.
  std::optional<std::string_view> read_child(std::uint64_t number, std::uint8_t height);

  // tree_edits.cpp
  void apply(Edit& edit);
  bool edit_node(std::string& node, Edit& edit);
  bool edit_leaf(std::string& node, Edit& edit);
  void cut(std::string& node, std::uint64_t first, std::uint64_t end);
  std::string store(std::string& node, std::uint64_t number, std::string_view low_key,
                    const Edit& edit);
  void fit_root(const Edit& edit);

  // tree.cpp
  /// Walks from the root. A reply may have announced `count` elements, so any other is damage.
  void walk_exactly(std::uint64_t count, Walk& state);
  bool walk(std::string_view node, std::uint64_t first_rank, Walk& state);

  Nodes& nodes_;
  Root& root_;
  bool counted_;
};

}  // namespace henge::cluster
