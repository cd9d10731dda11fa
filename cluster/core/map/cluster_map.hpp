// The cluster map: who the members are, and who holds each partition. It is one small record that
// changes only by compare-and-swap. These structs are a stored format (see net/codec.hpp).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/position.hpp"
#include "henge/result.hpp"

namespace henge::cluster {

/// A cluster's level says what it may store and send. It rises, for good, once every member knows
/// the next one. Each level has the map format, directory format and peer protocol of its number.
inline constexpr std::uint32_t first_level = 1;
/// From this level on a cluster may have several keepers.
inline constexpr std::uint32_t majority_level = 2;
/// From this level on it has transactions across partitions, and all but the first commands.
inline constexpr std::uint32_t transaction_level = 2;
inline constexpr std::uint32_t highest_level = 2;
inline constexpr std::uint32_t map_format = highest_level;

inline constexpr std::uint32_t max_partitions = 4096;
inline constexpr std::uint32_t max_members = 1024;
inline constexpr std::size_t max_name_bytes = 64;

/// Random, made when the cluster is founded.
enum class ClusterId : std::uint64_t {};
/// Random, made with a data directory, never 0. A wiped node is therefore a stranger.
enum class MemberId : std::uint64_t {};
/// Counts the swaps of the map.
enum class Epoch : std::uint64_t {};
/// Counts the recoveries from the loss of the keepers.
enum class Generation : std::uint64_t {};

struct Version {
  Generation generation{};
  Epoch epoch{};

  auto operator<=>(const Version&) const = default;
};

struct Settings {
  std::uint32_t partitions = 271;
  std::uint32_t replicas = 2;
  std::uint32_t min_replicas = 1;
  std::string strategy = "bounded-sticky";
  std::uint32_t vnodes = 20;
  std::optional<double> load;  ///< Nothing for the strategy's default.
  std::string hash = "xxh64";

  bool operator==(const Settings&) const = default;
};

/// Where in etcd the map is. Credentials are each node's own and never enter the map.
struct EtcdSettings {
  std::vector<std::string> endpoints;
  std::string prefix = "/henge/";

  bool operator==(const EtcdSettings&) const = default;
};

/// Who keeps the map. While both are set the keepers do, and the members try to reach etcd.
struct StoreSettings {
  std::optional<MemberId> keeper;  ///< The lead.
  std::optional<EtcdSettings> etcd;
  /// The map that named this etcd or these keepers: the only one from which they may start.
  Epoch since{};

  bool operator==(const StoreSettings&) const = default;
};

/// The keepers, of which a majority decides each swap.
struct Seats {
  std::uint32_t wanted = 3;
  std::vector<MemberId> others;  ///< Besides the lead.

  bool operator==(const Seats&) const = default;
};

enum class Standing : std::uint8_t {
  active,
  absent,   ///< Down for so long that its copies are rebuilt elsewhere. It may come back.
  leaving,  ///< Draining, and gone once it holds nothing.
  removed,  ///< Refused by all, and gone once it holds nothing. Only older builds store it.
};

struct Member {
  MemberId id{};
  std::string name;
  std::string address;  ///< HOST:PORT, or empty with no socket.
  double weight = 1;
  std::string zone;
  /// Its place among the active members, for the strategies that number them.
  std::uint32_t number = 0;
  Standing standing = Standing::active;
  /// Rises with each start, from 0 before the first. The address with the higher one is the newer.
  std::uint64_t incarnation = 0;

  bool operator==(const Member&) const = default;
};

/// Who holds one partition.
struct Assignment {
  Term term{};
  MemberId primary{};
  std::vector<MemberId> secondaries;  ///< In sync: each has every acknowledged write.
  std::vector<MemberId> wanted;       ///< The plan, with the wanted primary first.
  /// The primary may start from a stale copy or none: when founding, and after an accepted loss.
  bool blank = false;

  /// The in-sync ones, primary first.
  std::vector<MemberId> holders() const;
  bool in_sync(MemberId member) const;
  bool wants(MemberId member) const;
  /// The holders are the wanted ones, under the wanted primary.
  bool as_planned() const;

  bool operator==(const Assignment&) const = default;
};

struct ClusterMap {
  ClusterId cluster{};
  Version version;
  Settings settings;
  StoreSettings store;
  /// The last map in which any partition's wanted holders changed.
  Epoch planned_at{};
  /// There has been a second member, so names are fixed.
  bool shared = false;
  std::vector<Member> members;
  std::vector<Assignment> partitions;

  // Format 1 ends here, and these then have their defaults.
  std::uint32_t level = first_level;
  Seats seats;

  const Member* find(MemberId id) const;
  Member* find(MemberId id);
  const Member* find(std::string_view name) const;
  /// For messages: the member's name, or its id if it is gone.
  std::string name_of(MemberId id) const;
  /// For messages: "a, b and c".
  std::string names_of(const std::vector<MemberId>& ids) const;
  /// For messages: "etcd", "the keeper, NAME," or "the keepers, NAME, NAME and NAME,".
  std::string store_name() const;
  /// The lead first. Empty if etcd keeps the map.
  std::vector<MemberId> keepers() const;
  bool is_keeper(MemberId id) const;
  bool has_sole_keeper() const { return store.keeper && seats.others.empty(); }
  /// How many keepers it takes to decide.
  std::size_t majority() const { return (seats.others.size() + 1) / 2 + 1; }
  /// Whether it is in sync for any partition.
  bool holds_data(MemberId id) const;
  /// Whether peers should talk to it.
  bool admits(MemberId id) const;
  /// Every partition is.
  bool as_planned() const;
  /// The partitions that take no writes for lack of in-sync copies.
  std::vector<std::uint32_t> below_min_replicas() const;
  /// Within the limits, and every holder is a member, once.
  bool consistent() const;

  const Assignment& operator[](Partition partition) const { return partitions[raw(partition)]; }
  Assignment& operator[](Partition partition) { return partitions[raw(partition)]; }

  bool operator==(const ClusterMap&) const = default;
};

std::string to_string(ClusterId id);
/// For messages: "partitions 1, 4 and 9", or with `most` of 2, "3 partitions (1, 4, ...)".
std::string name_partitions(const std::vector<std::uint32_t>& partitions,
                            std::size_t most = max_partitions);
/// The fewest copies that the plan gives any partition.
std::size_t fewest_wanted(const ClusterMap& map);

/// The format number, then the map, with each holder given by its place among the members.
std::string encode_map(const ClusterMap& map);
/// For clients, whatever the level. It leaves out what format 1 has no place for.
std::string encode_map_for_clients(ClusterMap map);
/// Refuses a newer format by name, and any map that contradicts itself.
Result<ClusterMap> decode_map(std::string_view bytes);

}  // namespace henge::cluster
