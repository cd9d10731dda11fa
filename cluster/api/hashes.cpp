// A Store's operations on hashes.
#include <algorithm>
#include <limits>

#include "cluster/api/commands.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

using api::Intent;

/// The lowest name above all that start with `prefix`. Empty if there is none.
std::string end_of_prefix(std::string_view prefix) {
  std::string end(prefix);
  while (end.ends_with('\xff')) end.pop_back();
  if (!end.empty()) end.back() = static_cast<char>(static_cast<unsigned char>(end.back()) + 1);
  return end;
}

}  // namespace

Result<std::optional<std::string>> Store::hash_get(std::string_view key, std::string_view field) {
  auto reply = channel_->call(Intent::read_key, {"HGET", key, field});
  if (!reply) return reply.error();
  return api::value_of(*reply);
}

Result<bool> Store::hash_put(std::string_view key, std::string_view field, std::string_view value) {
  return api::write_and_tell(*channel_, {"HSET", key, field, value});
}

Result<std::uint64_t> Store::hash_put_all(std::string_view key,
                                          const std::vector<HashField>& fields) {
  if (fields.empty()) return std::uint64_t{0};
  std::vector<std::string_view> command{"HSET", key};
  for (const auto& [name, value] : fields) {
    command.emplace_back(name);
    command.emplace_back(value);
  }
  return api::count_of(channel_->call(Intent::write_key, command));
}

Result<bool> Store::hash_remove(std::string_view key, std::string_view field) {
  return api::write_and_tell(*channel_, {"HDEL", key, field});
}

Result<std::int64_t> Store::hash_increment(std::string_view key, std::string_view field,
                                           std::int64_t by) {
  const auto sum = channel_->call(Intent::write_key, {"HINCRBY", key, field, std::to_string(by)});
  if (!sum) return sum.error();
  return sum->integer;
}

Result<std::uint64_t> Store::hash_size(std::string_view key) {
  return api::count_of(channel_->call(Intent::read_key, {"HLEN", key}));
}

Result<std::vector<HashField>> Store::hash_range(std::string_view key, const FieldRange& range) {
  std::vector<HashField> fields;
  if (range.limit == 0) return fields;
  const auto limit = std::min<std::uint64_t>(range.limit, std::numeric_limits<std::int64_t>::max());
  auto reply = channel_->call(Intent::read_key,
                              {"HRANGE", key, range.from, range.to, std::to_string(limit)});
  if (!reply) return reply.error();
  auto& parts = reply->elements;
  fields.reserve(parts.size() / 2);
  for (std::size_t i = 0; i + 1 < parts.size(); i += 2) {
    fields.push_back({std::move(parts[i].text), std::move(parts[i + 1].text)});
  }
  return fields;
}

Result<std::vector<HashField>> Store::hash_prefix(std::string_view key, std::string_view prefix,
                                                  std::size_t limit) {
  return hash_range(key, {std::string(prefix), end_of_prefix(prefix), limit});
}

}  // namespace henge
