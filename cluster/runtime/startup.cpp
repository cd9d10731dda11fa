#include "cluster/runtime/startup.hpp"

#include <algorithm>

#include "cluster/runtime/network.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;
using cluster::ClusterMap;

/// How long --join and --etcd are tried, so that a script may start everything together.
constexpr std::chrono::milliseconds patience_to_reach = 5s;
/// Admission takes a swap of the map, and so may have to ride out a busy or moving keeper.
constexpr std::chrono::milliseconds patience_to_be_admitted = 20s;
/// All that a restart waits for a --join that neither answers nor refuses.
constexpr std::chrono::milliseconds patience_to_survey = 2s;
constexpr std::chrono::milliseconds patience_to_serve = 10min;

std::string address_of(Machine& machine) {
  return machine.network() != nullptr ? machine.network()->address() : std::string();
}

/// The id is durable before etcd hears of it, so a retry after a crash finds its own claim.
Result<void> claim_in_etcd(Machine& machine, ClusterMap& map) {
  map.cluster = cluster::ClusterId{raw(machine.directory().identity.self.id)};
  if (auto usable = machine.etcd().check(map, patience_to_reach); !usable) return usable;
  if (auto saved = machine.directory().save(); !saved) return saved;
  return machine.etcd().claim(map, patience_to_reach);
}

Result<void> found(Machine& machine, const NodeOptions& options) {
  Directory& directory = machine.directory();
  auto map =
      first_map(options, new_member(options, directory.identity.self.id, address_of(machine)));
  if (!map) return map.error();
  if (map->store.etcd) {
    if (auto claimed = claim_in_etcd(machine, *map); !claimed) return claimed;
  }
  directory.map = std::move(*map);
  return {};
}

Result<void> join(Machine& machine, const NodeOptions& options,
                  const std::vector<std::string>& seeds) {
  if (machine.network() == nullptr) {
    return Error{Errc::invalid_argument, "a node that joins others needs an address to listen on"};
  }
  Directory& directory = machine.directory();
  Identity& identity = directory.identity;
  const cluster::Member joiner = new_member(options, identity.self.id, address_of(machine));
  Applicant applicant = machine.network()->applicant(seeds);
  auto trial = applicant.fetch_map(patience_to_reach);
  if (!trial) return trial.error();
  if (auto agreed = check_founding(options, identity, *trial); !agreed) return agreed;
  if (auto allowed = admit(*trial, joiner); !allowed) return allowed;
  if (!trial->store.keeper) {
    if (auto usable = machine.etcd().check(*trial, patience_to_reach); !usable) return usable;
  }

  // The id is durable before anyone hears of it, so a retry after a crash is the same member.
  identity.joining = seeds;
  if (auto saved = directory.save(); !saved) return saved;
  auto map = applicant.join(trial->cluster, joiner, patience_to_be_admitted);
  if (!map && map.error().code == Errc::io) return map.error();
  identity.joining.clear();
  if (!map) {
    const auto saved = directory.save();
    return saved ? map.error() : saved;
  }
  directory.map = std::move(*map);
  return {};
}

/// A used directory needs no --join, but one that leads only to strangers is a mistake.
Result<void> check_seeds(Machine& machine, const NodeOptions& options) {
  if (machine.network() == nullptr) return {};
  const ClusterMap& own = *machine.directory().map;
  const auto answers = machine.network()->applicant(options.join).survey(patience_to_survey);
  const auto ours = [&](const auto& answer) { return answer.second.cluster == own.cluster; };
  if (answers.empty() || std::ranges::any_of(answers, ours)) return {};
  const auto& [seed, theirs] = answers.front();
  return Error{
      Errc::refused,
      fmt::format("{} belongs to another cluster ({}) than the node at {} ({}): to join "
                  "that one, use an empty directory",
                  options.dir.string(), to_string(own.cluster), seed, to_string(theirs.cluster))};
}

Result<void> obtain_map(Machine& machine, const NodeOptions& options) {
  const Directory& directory = machine.directory();
  if (directory.map) {
    const auto agreed = check_founding(options, directory.identity, *directory.map);
    return agreed ? check_seeds(machine, options) : agreed;
  }
  const auto seeds = options.join.empty() ? directory.identity.joining : options.join;
  return seeds.empty() ? found(machine, options) : join(machine, options, seeds);
}

Result<std::string> start_core(Machine& machine, const NodeOptions& options) {
  Directory& directory = machine.directory();
  auto name = begin_incarnation(directory.identity, options, address_of(machine), *directory.map);
  if (!name) return name;
  if (auto saved = directory.save(); !saved) return saved.error();
  machine.start();
  return name;
}

/// A node that needs nobody else is waited for until it serves, and a new one a while.
Result<void> await_service(Hub& hub, bool self_sufficient) {
  Result<void> outcome;
  const bool done = hub.wait_until(
      [&] {
        if (!hub.is_open()) outcome = hub.refusal();
        return !outcome ||
               (hub.core()->phase() == cluster::Phase::running && hub.core()->serving());
      },
      self_sufficient ? patience_to_serve : patience_to_reach);
  if (done || !self_sufficient) return outcome;
  return Error{Errc::io, "the storage did not get ready in time"};
}

}  // namespace

Result<std::string> start_up(Machine& machine, NodeOptions& options,
                             std::string_view default_listen) {
  Directory& directory = machine.directory();
  if (auto opened = directory.open(); !opened) return opened.error();
  Identity& identity = directory.identity;
  if (options.listen.empty() && !default_listen.empty()) {
    options.listen = identity.listen.empty() ? default_listen : identity.listen;
    if (options.advertise.empty()) options.advertise = identity.advertise;
  }
  if (!options.listen.empty()) {
    if (auto bound = machine.bind(); !bound) return bound.error();
    identity.listen = machine.network()->listener().address().to_string();
    identity.advertise = options.advertise;
  }

  const bool is_new = !directory.map;
  if (auto obtained = obtain_map(machine, options); !obtained) return obtained.error();
  const bool self_sufficient = directory.map->members.size() == 1 && directory.map->store.keeper;
  auto name = start_core(machine, options);
  if (!name) return name;
  if (Network* network = machine.network()) {
    if (auto listening = network->listen(); !listening) return listening.error();
  }
  if (!is_new && !self_sufficient) return name;
  const auto serving = await_service(machine.hub(), self_sufficient);
  return serving ? name : serving.error();
}

Result<void> start_again(Machine& machine, const NodeOptions& options) {
  Directory& directory = machine.directory();
  const cluster::MemberId id = directory.identity.self.id;
  directory.close();
  auto opened = directory.open();
  if (opened && (!directory.map || directory.identity.self.id != id)) {
    opened = Error{Errc::io, options.dir.string() + " no longer holds this node"};
  }
  directory.identity.self.id = id;
  if (!opened) return opened;
  const auto started = start_core(machine, options);
  return started ? Result<void>{} : started.error();
}

}  // namespace henge::runtime
