// The keys of a partition's column family.
#pragma once

#include <string>
#include <string_view>

#include "engine/fields.hpp"
#include "engine/record.hpp"

namespace henge::engine {

inline constexpr std::size_t hash_bytes = sizeof(Key::hash);

/// Holds the position of an export. No user has this key, as the empty key's hash is not 0.
inline constexpr Key export_mark{};

inline void append_stored_key(std::string& out, Key key) {
  append_field(out, key.hash);
  out.append(key.bytes);
}

inline std::string stored_key(Key key) {
  std::string stored;
  append_stored_key(stored, key);
  return stored;
}

inline Key parse_stored_key(std::string_view stored) {
  const auto hash = take_field<std::uint64_t>(stored);
  return {stored, hash};
}

/// Bits of a hash for a table's slot. A partition's keys may all have the same low bits, and a
/// collection's nodes the same high ones.
constexpr std::uint64_t mixed(std::uint64_t hash) {
  return hash * 0x9e3779b97f4a7c15 >> 32;
}

inline bool is_export_mark(Key key) {
  return key.hash == export_mark.hash && key.bytes.empty();
}

}  // namespace henge::engine
