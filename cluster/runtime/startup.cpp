#include "cluster/runtime/startup.hpp"

#include <algorithm>
#include <thread>

#include "cluster/runtime/discovery.hpp"
#include "cluster/runtime/network.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;
using cluster::ClusterMap;

/// How long --join and --etcd are tried, so that a script may start everything together.
constexpr std::chrono::milliseconds patience_to_reach = 5s;
/// Admission takes a swap of the map, and so may have to ride out a change of keepers.
constexpr std::chrono::milliseconds patience_to_be_admitted = 20s;
/// All that a restart waits for a --join that neither answers nor refuses.
constexpr std::chrono::milliseconds patience_to_fetch_maps = 2s;
constexpr std::chrono::milliseconds patience_to_serve = 10min;
constexpr std::chrono::milliseconds patience_for_a_name = 1s;

std::string address_of(SystemHost& host) {
  return host.network() != nullptr ? host.network()->address() : std::string();
}

/// The id is durable before etcd hears of it, so a retry after a crash finds its own claim.
Result<void> claim_in_etcd(SystemHost& host, ClusterMap& map) {
  map.cluster = cluster::ClusterId{raw(host.directory().identity.self.id)};
  if (auto usable = host.etcd().check(map, patience_to_reach); !usable) return usable;
  if (auto saved = host.directory().save(); !saved) return saved;
  return host.etcd().claim(map, patience_to_reach);
}

Result<void> found(SystemHost& host, const NodeOptions& options) {
  Directory& directory = host.directory();
  auto map = first_map(options, new_member(options, directory.identity.self.id, address_of(host)));
  if (!map) return map.error();
  if (map->store.etcd) {
    if (auto claimed = claim_in_etcd(host, *map); !claimed) return claimed;
  }
  directory.map = std::move(*map);
  return {};
}

/// A name that has just been freed may still be in a seed's map for a moment.
Result<ClusterMap> fetch_map_to_join(Joiner& joining, const cluster::Member& joiner) {
  const auto deadline = std::chrono::steady_clock::now() + patience_for_a_name;
  for (;; std::this_thread::sleep_for(patience_for_a_name / 10)) {
    auto map = joining.fetch_map(patience_to_reach);
    const cluster::Member* namesake = map ? map->find(joiner.name) : nullptr;
    if (namesake == nullptr || namesake->id == joiner.id ||
        std::chrono::steady_clock::now() >= deadline) {
      return map;
    }
  }
}

bool contradicts_keepers(const NodeOptions& options, const ClusterMap& map) {
  return map.store.keeper && options.keepers.value_or(map.seats.wanted) != map.seats.wanted;
}

Result<void> join(SystemHost& host, const NodeOptions& options,
                  const std::vector<std::string>& seeds) {
  Directory& directory = host.directory();
  Identity& identity = directory.identity;
  const cluster::Member joiner = new_member(options, identity.self.id, address_of(host));
  Joiner joining = host.network()->joiner_for(seeds);
  auto trial = fetch_map_to_join(joining, joiner);
  if (!trial) return trial.error();
  if (auto agreed = check_founding(options, identity, *trial); !agreed) return agreed;
  if (contradicts_keepers(options, *trial)) {
    return Error{Errc::refused, fmt::format("--keepers {} contradicts the cluster, which has {}",
                                            *options.keepers, trial->seats.wanted)};
  }
  if (auto allowed = admit(*trial, joiner); !allowed) return allowed;
  if (!trial->store.keeper) {
    if (auto usable = host.etcd().check(*trial, patience_to_reach); !usable) return usable;
  }

  // The id is durable before anyone hears of it, so a retry after a crash is the same member.
  identity.joining = seeds;
  if (auto saved = directory.save(); !saved) return saved;
  auto map = joining.join(trial->cluster, joiner, patience_to_be_admitted);
  if (!map && map.error().code == Errc::io) return map.error();
  identity.joining.clear();
  if (!map) {
    const auto saved = directory.save();
    return saved ? map.error() : saved;
  }
  directory.map = std::move(*map);
  return {};
}

/// A node that is among its own seeds may have to found the cluster, and never gives up on them.
Result<void> join_or_found(SystemHost& host, const NodeOptions& options,
                           const std::vector<std::string>& seeds, const Launch& launch) {
  if (host.network() == nullptr) {
    return Error{Errc::invalid_argument, "a node that joins others needs an address to listen on"};
  }
  Discovery discovery(*host.network(), host.shared(), host.directory().identity.self.id, seeds);
  while (true) {
    const auto verdict = discovery.run(launch.interrupted);
    if (!verdict) return verdict.error();
    if (*verdict == Discovery::Verdict::found) return found(host, options);
    auto joined = join(host, options, seeds);
    if (joined || joined.error().code != Errc::io || !discovery.is_listed()) return joined;
    host.shared().log(LogLevel::warning, "{}", joined.error().message);
  }
}

/// A used directory needs no --join, but one that leads only to strangers is a mistake.
Result<void> check_seeds(SystemHost& host, const NodeOptions& options) {
  if (host.network() == nullptr) return {};
  const ClusterMap& own = *host.directory().map;
  const auto answers = host.network()->joiner_for(options.join).ask_all(patience_to_fetch_maps);
  Result<void> verdict;
  for (std::size_t i = 0; i < answers.size(); ++i) {
    const auto* theirs = answers[i] ? std::get_if<ClusterMap>(&*answers[i]) : nullptr;
    if (theirs == nullptr) continue;
    if (theirs->cluster == own.cluster) return {};
    verdict =
        Error{Errc::refused,
              fmt::format("{} belongs to another cluster ({}) than the node at {} ({}): to join "
                          "that one, use an empty directory",
                          options.dir.string(), to_string(own.cluster), options.join[i],
                          to_string(theirs->cluster))};
  }
  return verdict;
}

Result<void> obtain_map(SystemHost& host, const NodeOptions& options, const Launch& launch) {
  const Directory& directory = host.directory();
  if (directory.map) {
    const auto agreed = check_founding(options, directory.identity, *directory.map);
    if (contradicts_keepers(options, *directory.map)) {
      host.shared().log(LogLevel::warning,
                        "--keepers {} is ignored, as the cluster has {}: see `henge set-keepers`",
                        *options.keepers, directory.map->seats.wanted);
    }
    return agreed ? check_seeds(host, options) : agreed;
  }
  const auto seeds = options.join.empty() ? directory.identity.joining : options.join;
  return seeds.empty() ? found(host, options) : join_or_found(host, options, seeds, launch);
}

Result<std::string> start_core(SystemHost& host, const NodeOptions& options) {
  Directory& directory = host.directory();
  auto name = begin_incarnation(directory.identity, options, address_of(host), *directory.map);
  if (!name) return name;
  if (auto saved = directory.save(); !saved) return saved.error();
  host.start();
  return name;
}

/// A node that needs nobody else is waited for until it serves, and a new one a while.
Result<void> await_service(SharedCore& shared, bool self_sufficient) {
  Result<void> outcome;
  const bool done = shared.wait_until(
      [&] {
        if (!shared.is_open()) outcome = shared.refusal();
        return !outcome ||
               (shared.core()->phase() == cluster::Phase::running && shared.core()->serving());
      },
      self_sufficient ? patience_to_serve : patience_to_reach);
  if (done || !self_sufficient) return outcome;
  return Error{Errc::io, "the storage did not get ready in time"};
}

}  // namespace

Result<std::string> start_up(SystemHost& host, NodeOptions& options, const Launch& launch) {
  Directory& directory = host.directory();
  if (auto opened = directory.open(); !opened) return opened.error();
  Identity& identity = directory.identity;
  if (options.listen.empty() && !launch.default_listen.empty()) {
    options.listen = identity.listen.empty() ? launch.default_listen : identity.listen;
    if (options.advertise.empty()) options.advertise = identity.advertise;
  }
  if (!options.listen.empty()) {
    if (auto bound = host.bind(); !bound) return bound.error();
    identity.listen = host.network()->listener().address().to_string();
    identity.advertise = options.advertise;
  }

  const bool is_new = !directory.map;
  if (auto obtained = obtain_map(host, options, launch); !obtained) return obtained.error();
  const bool self_sufficient = directory.map->members.size() == 1 && directory.map->store.keeper;
  auto name = start_core(host, options);
  if (!name) return name;
  if (Network* network = host.network()) {
    if (auto listening = network->listen(); !listening) return listening.error();
  }
  if (!is_new && !self_sufficient) return name;
  const auto serving = await_service(host.shared(), self_sufficient);
  return serving ? name : serving.error();
}

Result<void> start_again(SystemHost& host, const NodeOptions& options) {
  Directory& directory = host.directory();
  const cluster::MemberId id = directory.identity.self.id;
  directory.close();
  auto opened = directory.open();
  if (opened && (!directory.map || directory.identity.self.id != id)) {
    opened = Error{Errc::io, options.dir.string() + " no longer holds this node"};
  }
  directory.identity.self.id = id;
  if (!opened) return opened;
  const auto started = start_core(host, options);
  return started ? Result<void>{} : started.error();
}

}  // namespace henge::runtime
