#include "cluster/map/cluster_map.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "net/codec.hpp"

namespace henge::cluster {
namespace {

using MemberIds = std::set<MemberId>;

bool distinct_members(std::vector<MemberId> holders, const MemberIds& members) {
  std::ranges::sort(holders);
  return std::ranges::adjacent_find(holders) == holders.end() &&
         std::ranges::all_of(holders, [&](MemberId id) { return members.contains(id); });
}

bool consistent(const Assignment& assignment, const MemberIds& members) {
  auto holders = assignment.backups;
  holders.push_back(assignment.primary);
  return distinct_members(std::move(holders), members) && !assignment.wanted.empty() &&
         distinct_members(assignment.wanted, members);
}

bool consistent(const ClusterMap& map) {
  MemberIds members;
  for (const Member& member : map.members) {
    if (!members.insert(member.id).second || member.standing > Standing::removed ||
        !std::isfinite(member.weight) || member.weight < 0) {
      return false;
    }
  }
  return members.size() <= max_members && map.settings.partitions == map.partitions.size() &&
         !map.partitions.empty() && map.partitions.size() <= max_partitions &&
         (map.store.keeper ? members.contains(*map.store.keeper) : map.store.etcd.has_value()) &&
         std::ranges::all_of(map.partitions,
                             [&](const Assignment& each) { return consistent(each, members); });
}

}  // namespace

bool Assignment::in_sync(MemberId member) const {
  return member == primary || std::ranges::find(backups, member) != backups.end();
}

bool Assignment::wants(MemberId member) const {
  return std::ranges::find(wanted, member) != wanted.end();
}

bool Assignment::as_planned() const {
  return !blank && wanted.front() == primary && wanted.size() == backups.size() + 1 &&
         std::ranges::all_of(backups, [&](MemberId backup) { return wants(backup); });
}

const Member* ClusterMap::find(MemberId id) const {
  const auto found = std::ranges::find(members, id, &Member::id);
  return found == members.end() ? nullptr : &*found;
}

Member* ClusterMap::find(MemberId id) {
  return const_cast<Member*>(std::as_const(*this).find(id));
}

const Member* ClusterMap::find(std::string_view name) const {
  const auto found = std::ranges::find(members, name, &Member::name);
  return found == members.end() ? nullptr : &*found;
}

std::string ClusterMap::name_of(MemberId id) const {
  const Member* member = find(id);
  return member != nullptr ? member->name : fmt::format("{:016x}", raw(id));
}

bool ClusterMap::holds_data(MemberId id) const {
  return std::ranges::any_of(partitions, [&](const Assignment& each) { return each.in_sync(id); });
}

bool ClusterMap::admits(MemberId id) const {
  const Member* member = find(id);
  return member != nullptr && member->standing != Standing::removed;
}

std::string to_string(ClusterId id) {
  return fmt::format("{:016x}", raw(id));
}

std::string encode_map(const ClusterMap& map) {
  std::string bytes = net::encoded(map_format);
  net::encode(map, bytes);
  return bytes;
}

Result<ClusterMap> decode_map(std::string_view bytes) {
  net::Decoder decoder(bytes);
  std::uint32_t format = 0;
  if (decoder.read(format) && format > map_format) {
    return Error{Errc::refused,
                 fmt::format("the cluster map has format {}, and this version reads up to {}",
                             format, map_format)};
  }
  auto map = net::decoded<ClusterMap>(decoder.rest());
  if (format != map_format || !map || !consistent(*map)) {
    return Error{Errc::corruption, "the cluster map is damaged"};
  }
  return std::move(*map);
}

}  // namespace henge::cluster
