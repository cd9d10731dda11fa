#include "cluster/core/map/edits.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cluster/core/map/replan.hpp"
#include "net/text.hpp"

namespace henge::cluster {
namespace {

constexpr std::uint64_t incarnation_tags = 1U << 24;

constexpr double max_weight = 1000;
constexpr std::size_t max_address_bytes = 300;

template <class... Arguments>
Error invalid(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  return {Errc::invalid_argument, fmt::format(format, std::forward<Arguments>(arguments)...)};
}

template <class... Arguments>
Error refused(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  return {Errc::refused, fmt::format(format, std::forward<Arguments>(arguments)...)};
}

Error no_such_member() {
  return refused("that node is no longer a member of the cluster");
}

/// Names and zones appear in logs, terminals and `henge plan --members a:2@zone`.
Result<void> check_label(std::string_view kind, std::string_view text) {
  const auto plain = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' ||
           c == '_' || c == '.';
  };
  if (!text.empty() && text.size() <= max_name_bytes && std::ranges::all_of(text, plain)) return {};
  return invalid("the {} {:?} must be 1 to {} letters, digits, dots, dashes or underscores", kind,
                 text.substr(0, 2 * max_name_bytes), max_name_bytes);
}

Result<void> check(const Member& member) {
  if (auto name = check_label("name", member.name); !name) return name;
  if (auto zone = check_label("zone", member.zone); !zone && !member.zone.empty()) return zone;
  if (!(member.weight >= 0 && member.weight <= max_weight)) {
    return invalid("the weight {} must be from 0 to {}", member.weight, max_weight);
  }
  if (member.address.size() > max_address_bytes || !net::is_visible(member.address)) {
    return invalid("the address of {} is not a HOST:PORT", member.name);
  }
  return {};
}

Result<void> check(const Settings& settings) {
  if (settings.partitions < 1 || settings.partitions > max_partitions) {
    return invalid("partitions must be from 1 to {}, not {}", max_partitions, settings.partitions);
  }
  if (settings.replicas < 1 || settings.replicas > max_members) {
    return invalid("replicas must be from 1 to {}, not {}", max_members, settings.replicas);
  }
  if (settings.min_replicas < 1 || settings.min_replicas > settings.replicas) {
    return invalid("min-replicas ({}) must be from 1 to replicas ({})", settings.min_replicas,
                   settings.replicas);
  }
  if (settings.hash != "xxh64" && settings.hash != "redis") {
    return invalid("hash must be xxh64 or redis, not \"{}\"", settings.hash);
  }
  return {};
}

std::uint32_t count_active(const ClusterMap& map) {
  return static_cast<std::uint32_t>(
      std::ranges::count(map.members, Standing::active, &Member::standing));
}

/// Plans anew, unless that would leave the partitions with too few copies to take writes, now or
/// when the absent members return. `nodes_before` is count_data_nodes() before the edit.
Result<void> replan_if_writable(ClusterMap& map, std::size_t nodes_before) {
  const std::size_t before = fewest_wanted(map);
  if (auto planned = replan(map); !planned) return planned;
  const auto enough = [&](std::size_t now, std::size_t earlier) {
    return now >= earlier || now >= map.settings.min_replicas;
  };
  if (enough(fewest_wanted(map), before) && enough(count_data_nodes(map), nodes_before)) return {};
  return refused(
      "too few nodes would hold data for min-replicas ({}), and no write would work: "
      "add a node first",
      map.settings.min_replicas);
}

}  // namespace

void set_standing(ClusterMap& map, Member& member, Standing standing) {
  const std::uint32_t active = count_active(map);
  if (member.standing != Standing::active && standing == Standing::active) member.number = active;
  if (member.standing == Standing::active && standing != Standing::active) {
    for (Member& other : map.members) {
      if (other.standing == Standing::active && other.number == active - 1) {
        other.number = member.number;
      }
    }
  }
  member.standing = standing;
}

Result<ClusterMap> found_cluster(ClusterId cluster, Settings settings, const Member& founder,
                                 std::optional<EtcdSettings> etcd) {
  if (auto valid = check(settings); !valid) return valid.error();
  if (auto valid = check(founder); !valid) return valid.error();
  ClusterMap map{.cluster = cluster, .version = {Generation{1}, Epoch{1}}, .level = highest_level};
  map.store = {.etcd = std::move(etcd), .since = map.version.epoch};
  if (!map.store.etcd) map.store.keeper = founder.id;
  map.partitions.assign(
      settings.partitions,
      {.term = Term{1}, .primary = founder.id, .wanted = {founder.id}, .blank = true});
  map.settings = std::move(settings);
  map.members = {{founder.id, founder.name, founder.address, founder.weight, founder.zone}};

  // The strategy judges its settings now. A founder of weight 0 holds the data until others come.
  ClusterMap trial = map;
  if (founder.weight == 0) trial.members.front().weight = 1;
  if (auto planned = replan(trial); !planned) return planned.error();
  return map;
}

Result<void> admit(ClusterMap& map, const Member& joiner) {
  if (auto valid = check(joiner); !valid) return valid;
  if (const Member* known = map.find(joiner.id)) {
    if (known->standing == Standing::removed) return no_such_member();
    if (known->name != joiner.name) return refused("this node is a member as {}", known->name);
    return {};
  }
  if (map.find(joiner.name) != nullptr) {
    return refused(
        "the name {0} is taken; if that node is gone for good, free it with `henge remove {0}`",
        joiner.name);
  }
  if (map.members.size() >= max_members) {
    return refused("a cluster has at most {} members", max_members);
  }
  map.members.push_back(
      {joiner.id, joiner.name, joiner.address, joiner.weight, joiner.zone, count_active(map)});
  map.shared = true;
  const auto weightless = [](const Member& member) { return member.weight == 0; };
  return std::ranges::all_of(map.members, weightless) ? Result<void>{} : replan(map);
}

std::uint64_t next_incarnation(std::uint64_t last, std::uint64_t random) {
  return (last / incarnation_tags + 1) * incarnation_tags + random % incarnation_tags;
}

bool is_old_copy(const Member& member, std::uint64_t incarnation) {
  return member.incarnation != incarnation &&
         member.incarnation / incarnation_tags >= incarnation / incarnation_tags;
}

Result<void> introduce(ClusterMap& map, const Introduction& introduction) {
  if (!map.admits(introduction.id)) return no_such_member();
  Member& member = *map.find(introduction.id);
  if (member.incarnation == introduction.incarnation) return {};
  if (is_old_copy(member, introduction.incarnation)) {
    return refused("{} has run since this directory was last used: it is an old copy", member.name);
  }
  const Member before = member;
  const std::size_t nodes_before = count_data_nodes(map);
  member.name = introduction.name.value_or(member.name);
  member.weight = introduction.weight.value_or(member.weight);
  member.zone = introduction.zone.value_or(member.zone);
  if (member.name != before.name && map.shared) {
    return refused("this directory belongs to the member {}, which cannot be renamed", before.name);
  }
  if (member.standing == Standing::absent) set_standing(map, member, Standing::active);
  const bool placement_changed = member != before;
  member.address = introduction.address;
  member.incarnation = introduction.incarnation;
  if (auto valid = check(member); !valid) return valid;

  // It may have sent entries that it has since lost, so it must not number others the same.
  for (Assignment& assignment : map.partitions) {
    if (assignment.primary == member.id) assignment.term = next(assignment.term);
  }
  return placement_changed ? replan_if_writable(map, nodes_before) : Result<void>{};
}

Result<void> start_leaving(ClusterMap& map, MemberId member) {
  if (!map.admits(member) || map.find(member)->standing == Standing::leaving) return {};
  const std::size_t nodes_before = count_data_nodes(map);
  set_standing(map, *map.find(member), Standing::leaving);
  if (std::ranges::none_of(map.members, [](const Member& other) {
        return other.standing == Standing::active && other.weight > 0;
      })) {
    return refused("{} cannot leave: it is the last node that can hold the data",
                   map.name_of(member));
  }
  return replan_if_writable(map, nodes_before);
}

Result<void> set_absent(ClusterMap& map, MemberId member, bool absent) {
  Member* found = map.find(member);
  if (found == nullptr || found->standing != (absent ? Standing::active : Standing::absent)) {
    return {};
  }
  set_standing(map, *found, absent ? Standing::absent : Standing::active);
  return replan(map);
}

void forget_if_drained(ClusterMap& map, MemberId member) {
  if (map.is_keeper(member) || map.holds_data(member)) return;
  const bool store_is_new = map.store.since > map.version.epoch;
  std::erase_if(map.members, [&](const Member& each) {
    return each.id == member && ((each.standing == Standing::leaving && !store_is_new) ||
                                 each.standing == Standing::removed);
  });
}

Result<void> set_weight(ClusterMap& map, MemberId member, double weight) {
  if (!map.admits(member)) return no_such_member();
  Member& found = *map.find(member);
  if (found.weight == weight) return {};
  const std::size_t nodes_before = count_data_nodes(map);
  found.weight = weight;
  if (auto valid = check(found); !valid) return valid;
  return replan_if_writable(map, nodes_before);
}

Result<void> set_replicas(ClusterMap& map, std::uint32_t replicas) {
  if (map.settings.replicas == replicas) return {};
  map.settings.replicas = replicas;
  if (auto valid = check(map.settings); !valid) return valid;
  return replan(map);
}

Result<void> set_keepers(ClusterMap& map, std::uint32_t keepers) {
  if (keepers != 1 && keepers != 3 && keepers != 5) {
    return invalid("keepers must be 1, 3 or 5, not {}", keepers);
  }
  if (!map.store.keeper) return refused("etcd keeps the map: there are no keepers");
  map.seats.wanted = keepers;
  return {};
}

}  // namespace henge::cluster
