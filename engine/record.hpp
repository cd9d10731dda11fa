// Keys and records as they are stored and replicated.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace henge {

using WallTime = std::chrono::sys_time<std::chrono::milliseconds>;

}  // namespace henge

namespace henge::engine {

inline constexpr std::uint8_t database_count = 16;
/// Stands for the database of the store's own records, which no user sees.
inline constexpr std::uint8_t no_database = 0xff;

/// A record's name, with the hash by which a partition's records are ordered. A user's key has its
/// XXH64, with the database's number in the low bits by exclusive or. The store's own records have
/// any hash that no user's key of the same bytes could have.
struct Key {
  std::string_view bytes;
  std::uint64_t hash = 0;
  /// The storage neither keeps nor reads this: see identified().
  std::uint8_t database = 0;

  static Key of(std::string_view bytes, std::uint8_t database = 0);
  /// A key for one of the store's own records. It points into `bytes`, which it may lengthen.
  static Key internal(std::string& bytes, std::uint64_t hash);
  /// With the database that the hash implies.
  Key identified() const;

  bool operator==(const Key& other) const { return hash == other.hash && bytes == other.bytes; }
};

enum class RecordType : std::uint8_t {
  string = 0,
  /// Stands for a missing key, to carry a stamp. No user ever sees one.
  placeholder = 1,
  // From format 2 on: collections, and then the store's own records.
  hash,
  set,
  list,
  sorted_set,
  stream,
  node,
  anchor,
  intent,
  decision,
  transaction_marks,
};

constexpr bool is_collection(RecordType type) {
  return type >= RecordType::hash && type <= RecordType::stream;
}

/// Whether users see a key with such a record.
constexpr bool is_visible(RecordType type) {
  return type == RecordType::string || is_collection(type);
}

/// As TYPE gives it. Empty unless is_visible().
std::string_view name_of(RecordType type);

struct Record {
  RecordType type = RecordType::string;
  std::optional<WallTime> expires_at;
  /// Set by WATCH and by no other write, so an unchanged stamp proves an untouched key. 0 is none.
  std::uint64_t stamp = 0;
  std::string_view value;

  /// As in Redis, a key is still there during the millisecond of its expiry.
  bool expired(WallTime now) const { return expires_at && *expires_at < now; }
};

/// Appends the stored form: a byte of type and flags, the expiry and stamp if any, the value.
void encode_record(const Record& record, std::string& out);

/// The record's value points into `stored`. Nothing if the bytes are not a record.
std::optional<Record> decode_record(std::string_view stored);

/// Without decoding the rest. Requires that there are some bytes.
constexpr RecordType type_of(std::string_view stored) {
  return static_cast<RecordType>(stored.front() & 0x0f);
}

}  // namespace henge::engine
