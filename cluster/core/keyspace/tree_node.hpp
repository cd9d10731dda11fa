// The bytes of a tree's node: its height, which is 0 for a leaf, and then its entries. An entry is
// a key and a value, each after its length. In an inner node the key is the lowest that the child
// may hold, except for the first child, and the value is the child's number and size.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "net/codec.hpp"

namespace henge::cluster::tree {

inline constexpr std::size_t first_offset = 1;

inline std::uint8_t height_of(std::string_view node) {
  return static_cast<std::uint8_t>(node.front());
}

struct Child {
  std::uint64_t number = 0;
  std::uint64_t size = 0;  ///< 0 in a tree that does not count.
};

/// It points into its node.
struct Entry {
  std::size_t begin = first_offset;
  std::size_t end = first_offset;
  std::string_view key;
  std::string_view value;

  /// Moves on to the next entry. False at the end, and if that is malformed.
  [[gnu::always_inline]] bool advance(std::string_view node) {
    // Most lengths take one byte, and these loops are most of a command's time.
    if (end + 1 >= node.size()) return false;
    const std::size_t key_size = static_cast<unsigned char>(node[end]);
    const std::size_t middle = end + 1 + key_size;
    if (key_size >= 0x80 || middle >= node.size()) return advance_far(node);
    const std::size_t value_size = static_cast<unsigned char>(node[middle]);
    if (value_size >= 0x80 || middle + value_size >= node.size()) return advance_far(node);
    *this = {end,
             middle + 1 + value_size,
             {&node[end + 1], key_size},
             {node.data() + middle + 1, value_size}};
    return true;
  }

  /// No node has the number that a malformed one gives.
  [[gnu::flatten]] Child child() const { return net::decoded<Child>(value).value_or(Child{}); }

 private:
  bool advance_far(std::string_view node) {
    net::Decoder decoder(node.substr(end));
    std::string_view next_key;
    std::string_view next_value;
    if (!decoder.read(next_key) || !decoder.read(next_value)) return false;
    *this = {end, node.size() - decoder.rest().size(), next_key, next_value};
    return true;
  }
};

inline void append_entry(std::string_view key, std::string_view value, std::string& out) {
  net::encode(key, out);
  net::encode(value, out);
}

inline void append_entry(std::string_view key, Child child, std::string& out) {
  append_entry(key, net::encoded(child), out);
}

}  // namespace henge::cluster::tree
