#include "cluster/runtime/directory/identity.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "net/versioned.hpp"

namespace henge::runtime {
namespace {

using cluster::ClusterMap;

constexpr std::uint32_t identity_format = 1;

Error contradiction(std::string_view flag, const std::string& given, const std::string& stored) {
  return {Errc::refused,
          fmt::format("--{} {} contradicts the cluster, which has {}", flag, given, stored)};
}

template <class T>
void compare(Result<void>& verdict, std::string_view flag, const std::optional<T>& given,
             const T& stored) {
  if (!given || *given == stored) return;
  verdict = contradiction(flag, fmt::to_string(*given), fmt::to_string(stored));
}

Result<void> check_etcd(const NodeOptions& options, const cluster::StoreSettings& store) {
  if (options.etcd.empty()) return {};
  const std::string given = fmt::to_string(fmt::join(options.etcd, ","));
  if (!store.etcd) {
    return contradiction("etcd", given, "keepers (see `henge keeper to-etcd`)");
  }
  if (!std::ranges::is_permutation(options.etcd, store.etcd->endpoints)) {
    return contradiction("etcd", given, fmt::to_string(fmt::join(store.etcd->endpoints, ",")));
  }
  Result<void> verdict;
  compare(verdict, "etcd-prefix", options.etcd_prefix, store.etcd->prefix);
  return verdict;
}

/// A flag counts only when it differs from the last time.
template <class T>
void take_flag(const std::optional<T>& given, std::optional<T>& last, std::optional<T>& change) {
  if (given && given != last) change = last = given;
}

}  // namespace

std::uint64_t random_id() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>(1)(device);
}

std::string encode_identity(const Identity& identity) {
  return net::encoded(identity_format) + net::encoded(identity);
}

Result<Identity> decode_identity(std::string_view bytes) {
  return net::decode_versioned<Identity>(bytes, identity_format, "the node's identity");
}

cluster::Member new_member(const NodeOptions& options, cluster::MemberId id, std::string address) {
  return {.id = id,
          .name = options.name.empty() ? fmt::format("node-{:08x}", raw(id) >> 32) : options.name,
          .address = std::move(address),
          .weight = options.weight.value_or(1),
          .zone = options.zone.value_or("")};
}

Result<ClusterMap> first_map(const NodeOptions& options, const cluster::Member& founder) {
  cluster::Settings settings;
  settings.partitions = options.partitions.value_or(settings.partitions);
  settings.replicas = options.replicas.value_or(settings.replicas);
  settings.min_replicas = options.min_replicas.value_or(settings.min_replicas);
  settings.strategy = options.strategy.value_or(settings.strategy);
  settings.vnodes = options.vnodes.value_or(settings.vnodes);
  settings.load = options.load;
  settings.hash = options.hash.value_or(settings.hash);
  std::optional<cluster::EtcdSettings> etcd;
  if (!options.etcd.empty()) {
    etcd = {.endpoints = options.etcd};
    etcd->prefix = options.etcd_prefix.value_or(etcd->prefix);
  }
  auto map =
      found_cluster(cluster::ClusterId{random_id()}, std::move(settings), founder, std::move(etcd));
  if (!map || !options.keepers) return map;
  const auto set = set_keepers(*map, *options.keepers);
  return set ? map : set.error();
}

Result<void> check_founding(const NodeOptions& options, const Identity& identity,
                            const ClusterMap& map) {
  const cluster::Settings& stored = map.settings;
  Result<void> verdict = check_etcd(options, map.store);
  if (options.load && options.load != stored.load) {
    verdict = contradiction("load", fmt::to_string(*options.load),
                            stored.load ? fmt::to_string(*stored.load) : "the strategy's default");
  }
  compare(verdict, "hash", options.hash, stored.hash);
  compare(verdict, "vnodes", options.vnodes, stored.vnodes);
  compare(verdict, "strategy", options.strategy, stored.strategy);
  compare(verdict, "min-replicas", options.min_replicas, stored.min_replicas);
  if (options.replicas != identity.replicas) {
    compare(verdict, "replicas", options.replicas, stored.replicas);
  }
  compare(verdict, "partitions", options.partitions, stored.partitions);
  return verdict;
}

Result<std::string> begin_incarnation(Identity& identity, const NodeOptions& options,
                                      std::string address, ClusterMap map) {
  cluster::Introduction& self = identity.self;
  if (!map.admits(self.id)) {
    return Error{Errc::refused,
                 fmt::format("the node in {} has left its cluster or was removed: to join again, "
                             "use an empty directory",
                             options.dir.string())};
  }
  if (address.empty() && map.members.size() > 1) {
    return Error{Errc::invalid_argument,
                 fmt::format("the node in {} has peers, so it needs an address to listen on",
                             options.dir.string())};
  }
  const cluster::Member& recorded = *map.find(self.id);
  // Trying the old incarnation first keeps a stale copy from counting its way past the map.
  if (is_old_copy(recorded, self.incarnation)) return introduce(map, self).error();
  // What a start asked for is asked again until the map has recorded one.
  if (recorded.incarnation == self.incarnation)
    self = {.id = self.id, .incarnation = self.incarnation};

  self.incarnation = cluster::next_incarnation(self.incarnation, random_id());
  self.address = std::move(address);
  if (!options.name.empty()) self.name = options.name;
  take_flag(options.weight, identity.weight, self.weight);
  take_flag(options.zone, identity.zone, self.zone);
  if (options.replicas) identity.replicas = options.replicas;
  if (auto allowed = introduce(map, self); !allowed) return allowed.error();
  return map.name_of(self.id);
}

}  // namespace henge::runtime
