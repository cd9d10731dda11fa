// Puts members in an order that does not depend on the caller's, and turns names into indexes.
#include "cluster/placement/problem.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <unordered_map>

namespace henge::placement {

std::uint64_t position_of(std::uint64_t partition, const Hash& hash) {
  std::array<char, sizeof partition> bytes{};
  for (char& byte : bytes) {
    byte = static_cast<char>(partition & 0xff);
    partition >>= 8;
  }
  const std::string_view text(bytes.data(), bytes.size());
  return hash ? hash(text) : xxh64(text);
}

Problem::Problem(const Options& checked, std::span<const Member> listed) : options(checked) {
  for (const Member& member : listed) {
    if (member.weight > 0) members.push_back(&member);
  }
  std::ranges::sort(members, {}, &Member::name);

  std::map<std::string_view, Index> zone_numbers;
  for (const Member* member : members) {
    const auto [zone, is_new] = zone_numbers.try_emplace(member->zone, zones);
    if (is_new) ++zones;
    zone_of.push_back(zone->second);
    total_weight += member->weight;
  }
  replicas = std::min(options.replicas, size());
}

std::uint64_t Problem::hash(std::string_view bytes) const {
  return options.hash ? options.hash(bytes) : xxh64(bytes);
}

Rows Problem::rows_of(const Table& table) const {
  std::unordered_map<std::string_view, Index> index_of;
  for (Index member = 0; member < size(); ++member) index_of[members[member]->name] = member;

  Rows rows(options.partitions);
  for (std::size_t partition = 0; partition < std::min(rows.size(), table.size()); ++partition) {
    auto& row = rows[partition];
    for (const std::string& name : table[partition]) {
      const auto found = index_of.find(name);
      if (found != index_of.end() && std::ranges::count(row, found->second) == 0) {
        row.push_back(found->second);
      }
    }
  }
  return rows;
}

Table Problem::table_of(const Rows& rows) const {
  Table table;
  table.reserve(rows.size());
  for (const auto& row : rows) {
    auto& names = table.emplace_back();
    names.reserve(row.size());
    for (const Index member : row) names.push_back(members[member]->name);
  }
  return table;
}

}  // namespace henge::placement
