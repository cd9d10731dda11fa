// Records by key, in the order in which their keys first came.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "engine/position.hpp"
#include "engine/record.hpp"

namespace henge::cluster {

/// A user's key as locks and checks know it.
struct Place {
  Partition partition{};
  std::uint64_t hash = 0;

  auto operator<=>(const Place&) const = default;
};

/// Pointers and references to entries last until the next add().
class RecordMap {
 public:
  struct Entry {
    std::string bytes;
    std::uint64_t hash = 0;
    std::uint8_t database = 0;
    Place owner;
    std::string record;

    engine::Key key() const { return {bytes, hash, database}; }
  };

  bool empty() const { return size_ == 0; }
  std::span<Entry> entries() { return {entries_.data(), size_}; }
  std::span<const Entry> entries() const { return {entries_.data(), size_}; }

  Entry* find(engine::Key key);
  /// The key's entry. A new one has an empty record.
  Entry& add(engine::Key key, Place owner = {});
  /// Keeps a little memory for the next entries.
  void clear();

 private:
  std::uint32_t& slot_of(engine::Key key);

  std::vector<Entry> entries_;
  std::size_t size_ = 0;
  /// Numbers of entries from 1, open-addressed. A few entries are searched without it.
  std::vector<std::uint32_t> index_;
};

}  // namespace henge::cluster
