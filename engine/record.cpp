#include "engine/record.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <array>

#include "engine/fields.hpp"

namespace henge::engine {
namespace {

constexpr unsigned has_expiry = 0x10;
constexpr unsigned has_stamp = 0x20;

using Field = std::uint64_t;

}  // namespace

Key Key::of(std::string_view bytes, std::uint8_t database) {
  return {bytes, XXH64(bytes.data(), bytes.size(), 0) ^ database, database};
}

Key Key::internal(std::string& bytes, std::uint64_t hash) {
  while (Key{bytes, hash}.identified().database != no_database) bytes.push_back('\0');
  return {bytes, hash, no_database};
}

Key Key::identified() const {
  const std::uint64_t number = hash ^ of(bytes).hash;
  return {bytes, hash, number < database_count ? static_cast<std::uint8_t>(number) : no_database};
}

std::string_view name_of(RecordType type) {
  constexpr std::array<std::string_view, 7> names{"string", "",     "hash",  "set",
                                                  "list",   "zset", "stream"};
  return is_visible(type) ? names.at(raw(type)) : "";
}

void encode_record(const Record& record, std::string& out) {
  out.push_back(static_cast<char>(static_cast<unsigned>(record.type) |
                                  (record.expires_at ? has_expiry : 0) |
                                  (record.stamp != 0 ? has_stamp : 0)));
  if (record.expires_at) append_field(out, record.expires_at->time_since_epoch().count());
  if (record.stamp != 0) append_field(out, record.stamp);
  out.append(record.value);
}

std::optional<Record> decode_record(std::string_view stored) {
  if (stored.empty()) return std::nullopt;
  const unsigned header = static_cast<unsigned char>(stored.front());
  Record record{.type = type_of(stored)};
  stored.remove_prefix(1);
  const bool expires = (header & has_expiry) != 0;
  const bool stamped = (header & has_stamp) != 0;
  if ((header & ~(has_expiry | has_stamp)) > raw(RecordType::transaction_marks) ||
      stored.size() < (expires ? sizeof(Field) : 0) + (stamped ? sizeof(Field) : 0)) {
    return std::nullopt;
  }
  if (expires) record.expires_at = WallTime(std::chrono::milliseconds(take_field<Field>(stored)));
  if (stamped) record.stamp = take_field<Field>(stored);
  record.value = stored;
  return record;
}

}  // namespace henge::engine
