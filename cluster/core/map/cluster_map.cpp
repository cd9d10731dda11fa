#include "cluster/core/map/cluster_map.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>
#include <unordered_map>
#include <unordered_set>

#include "net/versioned.hpp"

namespace henge::cluster {
namespace {

template <class Holders, class Visit>
void for_each_holder(Holders& assignment, Visit visit) {
  visit(assignment.primary);
  std::ranges::for_each(assignment.secondaries, visit);
  std::ranges::for_each(assignment.wanted, visit);
}

bool distinct(const std::vector<MemberId>& ids) {
  return std::ranges::all_of(ids, [&](MemberId id) { return std::ranges::count(ids, id) == 1; });
}

bool seats_fit_level(const ClusterMap& map) {
  if (map.level == first_level) return map.seats == Seats{};
  return map.level > first_level && map.level <= highest_level && map.seats.wanted % 2 == 1 &&
         (map.store.keeper || map.seats.others.empty());
}

/// What a map of format 1 lacks at its end, and one of level 1 leaves out.
std::string fields_after_format_1() {
  return net::encoded(first_level) + net::encoded(Seats{});
}

}  // namespace

bool ClusterMap::consistent() const {
  std::unordered_set<MemberId> ids;
  bool sound = members.size() <= max_members && settings.partitions == partitions.size() &&
               !partitions.empty() && partitions.size() <= max_partitions;
  for (const Member& member : members) {
    sound = sound && ids.insert(member.id).second && member.standing <= Standing::removed &&
            std::isfinite(member.weight) && member.weight >= 0;
  }
  for (const Assignment& each : partitions) {
    for_each_holder(each, [&](MemberId id) { sound = sound && ids.contains(id); });
    sound = sound && !each.wanted.empty() && distinct(each.wanted) && distinct(each.secondaries) &&
            std::ranges::count(each.secondaries, each.primary) == 0;
  }
  const auto is_member = [&](MemberId id) { return ids.contains(id); };
  return sound && seats_fit_level(*this) && distinct(keepers()) &&
         std::ranges::all_of(keepers(), is_member) && (store.keeper || store.etcd);
}

std::vector<MemberId> Assignment::holders() const {
  std::vector<MemberId> all{primary};
  all.insert(all.end(), secondaries.begin(), secondaries.end());
  return all;
}

bool Assignment::in_sync(MemberId member) const {
  return member == primary || std::ranges::find(secondaries, member) != secondaries.end();
}

bool Assignment::wants(MemberId member) const {
  return std::ranges::find(wanted, member) != wanted.end();
}

bool Assignment::as_planned() const {
  return !blank && wanted.front() == primary && wanted.size() == secondaries.size() + 1 &&
         std::ranges::all_of(secondaries, [&](MemberId secondary) { return wants(secondary); });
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

std::string ClusterMap::store_name() const {
  if (!store.keeper) return "etcd";
  return fmt::format("the keeper{}, {},", has_sole_keeper() ? "" : "s", names_of(keepers()));
}

std::string ClusterMap::names_of(const std::vector<MemberId>& ids) const {
  std::string names;
  for (const MemberId id : ids) {
    if (id != ids.front()) names += id == ids.back() ? " and " : ", ";
    names += name_of(id);
  }
  return names;
}

std::vector<MemberId> ClusterMap::keepers() const {
  if (!store.keeper) return {};
  std::vector<MemberId> all{*store.keeper};
  all.insert(all.end(), seats.others.begin(), seats.others.end());
  return all;
}

bool ClusterMap::is_keeper(MemberId id) const {
  return store.keeper == id || std::ranges::count(seats.others, id) > 0;
}

bool ClusterMap::holds_data(MemberId id) const {
  return std::ranges::any_of(partitions, [&](const Assignment& each) { return each.in_sync(id); });
}

bool ClusterMap::as_planned() const {
  return std::ranges::all_of(partitions, &Assignment::as_planned);
}

std::vector<std::uint32_t> ClusterMap::below_min_replicas() const {
  std::vector<std::uint32_t> numbers;
  for (std::uint32_t number = 0; number < partitions.size(); ++number) {
    if (partitions[number].secondaries.size() + 1 < settings.min_replicas)
      numbers.push_back(number);
  }
  return numbers;
}

bool ClusterMap::admits(MemberId id) const {
  const Member* member = find(id);
  return member != nullptr && member->standing != Standing::removed;
}

std::string to_string(ClusterId id) {
  return fmt::format("{:016x}", raw(id));
}

std::string name_partitions(const std::vector<std::uint32_t>& partitions, std::size_t most) {
  const std::span all(partitions);
  if (all.size() == 1) return fmt::format("partition {}", all.front());
  if (all.size() > most) {
    return fmt::format("{} partitions ({}, ...)", all.size(), fmt::join(all.first(most), ", "));
  }
  return fmt::format("partitions {} and {}", fmt::join(all.first(all.size() - 1), ", "),
                     all.back());
}

std::size_t fewest_wanted(const ClusterMap& map) {
  const auto wanted = [](const Assignment& each) { return each.wanted.size(); };
  return wanted(*std::ranges::min_element(map.partitions, {}, wanted));
}

std::string encode_map(const ClusterMap& map) {
  std::unordered_map<MemberId, MemberId> places;
  for (const Member& member : map.members) places.emplace(member.id, MemberId{places.size()});
  ClusterMap compact = map;
  for (Assignment& each : compact.partitions) {
    for_each_holder(each, [&](MemberId& id) { id = places.at(id); });
  }
  std::string bytes = net::encoded(map.level);
  net::encode(compact, bytes);
  if (map.level == first_level) bytes.resize(bytes.size() - fields_after_format_1().size());
  return bytes;
}

std::string encode_map_for_clients(ClusterMap map) {
  map.level = first_level;
  map.seats = {};
  return encode_map(map);
}

Result<ClusterMap> decode_map(std::string_view bytes) {
  constexpr std::string_view name = "the cluster map";
  const bool is_format_1 = bytes.starts_with(net::encoded(first_level));
  auto map = is_format_1 ? net::decode_versioned<ClusterMap>(
                               std::string(bytes) + fields_after_format_1(), first_level, name)
                         : net::decode_versioned<ClusterMap>(bytes, map_format, name);
  if (!map) return map;
  const Error damaged{Errc::corruption, "the cluster map is damaged"};
  bool in_range = true;
  for (Assignment& each : map->partitions) {
    for_each_holder(each, [&](MemberId& place) {
      in_range = in_range && raw(place) < map->members.size();
      if (in_range) place = map->members[raw(place)].id;
    });
  }
  if (!in_range || !map->consistent() || is_format_1 != (map->level == first_level)) return damaged;
  return std::move(*map);
}

}  // namespace henge::cluster
