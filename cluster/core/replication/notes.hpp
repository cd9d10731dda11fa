// Reads the node's own small records. A note that cannot be read fails the store.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>

#include "cluster/core/replication/local_store.hpp"
#include "net/codec.hpp"

namespace henge::cluster {

/// Empty if there is none.
inline std::string read_note_bytes(LocalStore& store, std::string_view name) {
  const auto note = store.storage().get_note(name);
  if (!note) store.fail(note.error());
  return note && *note ? **note : std::string();
}

/// The default if there is none.
template <class T>
T read_note(LocalStore& store, std::string_view name) {
  const std::string bytes = read_note_bytes(store, name);
  if (bytes.empty()) return T{};
  const auto value = net::decoded<T>(bytes);
  if (!value) store.fail({Errc::corruption, fmt::format("the note '{}' is damaged", name)});
  return value.value_or(T{});
}

}  // namespace henge::cluster
