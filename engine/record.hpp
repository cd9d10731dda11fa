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

/// A user's key with its XXH64, by which a partition's keys are ordered.
struct Key {
  std::string_view bytes;
  std::uint64_t hash = 0;

  static Key of(std::string_view bytes);
};

enum class RecordType : std::uint8_t {
  string = 0,
  /// Stands for a missing key, to carry a stamp. No user ever sees one.
  placeholder = 1,
};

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

}  // namespace henge::engine
