#include "tests/simulation/invariants.hpp"

#include <algorithm>

#include "cluster/core/keyspace/collection.hpp"
#include "cluster/core/keyspace/partitioning.hpp"

namespace henge::simulation {
namespace {

void require_secondaries_follow(World& world, Machine& primary, Partition partition) {
  const StoredCopy& original = *primary.disk().find(partition);
  for (const MemberId secondary : primary.core()->map()[partition].secondaries) {
    const StoredCopy* copy = world.machine(secondary).disk().find(partition);
    if (copy == nullptr) continue;
    const bool follows = copy->position.index < original.position.index
                             ? copy->position < original.position
                             : copy->position == original.position;
    require(follows, "a secondary has a write that its serving primary lacks");
    require(copy->position != original.position || copy->records == original.records,
            "two in-sync copies differ at one position");
  }
}

const char* leftover_in(const StoredCopy& copy) {
  using engine::RecordType;
  std::uint64_t nodes = 0;
  std::uint64_t nodes_in_use = 0;
  std::size_t anchors = 0;
  std::size_t anchors_in_use = 0;
  for (const auto& [name, stored] : copy.records.all()) {
    const RecordType type = engine::type_of(stored);
    if (type == RecordType::intent) return "an intent";
    if (type == RecordType::decision) return "a decision";
    if (type == RecordType::node) ++nodes;
    if (type == RecordType::anchor) ++anchors;
    if (!engine::is_collection(type)) continue;
    const cluster::Header header = cluster::decode_header(*engine::decode_record(stored)).value();
    nodes_in_use += header.nodes;
    if (header.nodes > 0) ++anchors_in_use;
  }
  require(nodes >= nodes_in_use && anchors >= anchors_in_use, "a collection has lost a record");
  return nodes > nodes_in_use || anchors > anchors_in_use ? "part of a deleted collection"
                                                          : nullptr;
}

/// A primary answers a read between turns only while it has no lock of any kind.
bool is_unlocked(const cluster::Core& primary, Partition partition) {
  const cluster::Partitioning partitions(primary.map().settings.partitions);
  for (int number = 0;; ++number) {
    const std::string key = fmt::format("absent{}", number);
    std::optional<std::string_view> value;
    if (cluster::partition_of(key, partitions) == partition) return primary.peek(key, value);
  }
}

}  // namespace

void require_one_primary(World& world) {
  for (std::uint32_t number = 0; number < world.timelines.size(); ++number) {
    bool served = false;
    for (Machine& each : world.machines) {
      if (each.core() == nullptr || !each.core()->serves(Partition{number})) continue;
      require(!served, "two primaries served one partition at once");
      served = true;
      require_secondaries_follow(world, each, Partition{number});
    }
  }
}

void require_enough_copies_if_settled(Machine& machine) {
  if (machine.core() == nullptr) return;
  const ClusterMap& map = machine.core()->map();
  const bool too_few = std::ranges::any_of(map.partitions, [&](const cluster::Assignment& each) {
    return each.secondaries.size() + 1 < map.settings.min_replicas;
  });
  require(!too_few || !machine.core()->status().settled,
          "a cluster is settled with fewer copies than min-replicas");
}

bool is_stranded(World& world, Machine& machine) {
  if (machine.core() == nullptr || machine.core()->map().admits(machine.id())) return false;
  return std::ranges::any_of(machine.core()->map().members, [&](const cluster::Member& member) {
    return world.network.protocol(machine.id(), member.id, Lane::data) == 0;
  });
}

std::optional<std::string> find_leftover(World& world) {
  const ClusterMap map = world.newest_map();
  for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
    const Partition partition{number};
    Machine& primary = world.machine(map[partition].primary);
    const StoredCopy* copy = primary.disk().find(partition);
    const char* found = copy != nullptr ? leftover_in(*copy) : nullptr;
    if (found == nullptr && (primary.core() == nullptr || !is_unlocked(*primary.core(), partition)))
      found = "a lock";
    if (found != nullptr) return fmt::format("{} was left in partition {}", found, number);
  }
  return std::nullopt;
}

void require_equal_copies(World& world) {
  const ClusterMap map = world.newest_map();
  for (const cluster::Member& member : map.members) {
    for (std::uint32_t number = 0; number < map.partitions.size(); ++number) {
      const Partition partition{number};
      const StoredCopy* copy = world.machine(member.id).disk().find(partition);
      require((copy != nullptr) == map[partition].in_sync(member.id),
              "a member's copies differ from the map's");
      if (copy == nullptr) continue;
      const StoredCopy* original = world.machine(map[partition].primary).disk().find(partition);
      require(original != nullptr && copy->records == original->records &&
                  copy->position == original->position,
              "two in-sync copies differ");
    }
  }
}

}  // namespace henge::simulation
