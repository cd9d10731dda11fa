// The records of one collection: the key's own, which is called its header, and those of the nodes
// of its trees. A collection that has nodes also has an anchor, by which they are found once the
// header has been deleted, overwritten or expired.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cluster/core/keyspace/keyspace.hpp"

namespace henge::cluster {

/// The top of a tree. A small tree is nothing else.
struct Root {
  std::uint64_t size = 0;
  std::uint64_t bytes = 0;  ///< Of the elements' keys and values.
  std::string node = std::string(1, '\0');
};

/// The value of a collection's own record, as net/codec.hpp encodes it.
struct Header {
  /// Random, and in the key of each node. 0 while there is none.
  std::uint64_t id = 0;
  std::uint64_t nodes = 0;
  /// No number is used twice.
  std::uint64_t last_number = 0;
  std::vector<Root> roots;
  std::string last_stream_id;
};

struct Anchor {
  std::uint64_t id = 0;
  std::uint8_t database = 0;
  std::string key;
  std::uint64_t end_number = 0;  ///< No node has this number, or a higher one.
};

/// All anchors have lower hashes than this.
inline constexpr std::uint64_t end_of_anchors = std::uint64_t{1} << 40;

// These keys point into `bytes`.
engine::Key anchor_key(std::uint64_t id, std::string& bytes);
/// A collection's nodes lie in order of their numbers.
engine::Key node_key(std::uint64_t id, std::uint64_t number, std::string& bytes);
bool is_node_of(std::uint64_t id, engine::Key key);

class Nodes {
 public:
  Nodes(Keyspace& keys, engine::Key owner, Header& header)
      : keys_(keys), owner_(owner), header_(header) {}

  Keyspace& keys() { return keys_; }

  /// Nothing if there is no such node, or it is not at hand. Valid until the next call.
  std::optional<std::string_view> find(std::uint64_t number);
  /// The same for a node that must be there. If it is not, the request fails.
  std::optional<std::string_view> read(std::uint64_t number);
  void write(std::uint64_t number, std::string_view node);
  std::uint64_t allocate();
  void free(std::uint64_t number);
  void write_anchor();
  void report_damage();

 private:
  Keyspace& keys_;
  engine::Key owner_;
  Header& header_;
  std::string key_bytes_;
};

}  // namespace henge::cluster
