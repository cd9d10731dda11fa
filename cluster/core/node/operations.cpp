#include "cluster/core/node/operations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <memory>

#include "cluster/core/peers/availability.hpp"

namespace henge::cluster {

void Operations::change(Edit edit, Core::Done done) {
  proposer_.change(std::move(edit), view_.now + view_.config.request_timeout, std::move(done));
}

Result<Losses> Operations::try_removal(ClusterMap& map, MemberId member, bool accept_loss) const {
  if (map.admits(member) && peers_.up(member)) {
    return Error{Errc::refused,
                 fmt::format("{0} is up: drain it with `henge leave {0}`", map.name_of(member))};
  }
  unseat(map, member);
  const bool holds_data = map.holds_data(member) && !map.is_keeper(member);
  Inventories inventories;
  for (const Member& other : map.members) {
    if (!holds_data || other.id == member || !map.admits(other.id) || peers_.down(other.id))
      continue;
    const Peer* peer = peers_.find(other.id);
    if (peer != nullptr && !(peers_.up(other.id) && peer->report)) {
      return Error{Errc::try_again, other.name + " has not said yet which copies it has"};
    }
    const Health* health = peers_.health(other.id);
    if (health != nullptr) {
      inventories[other.id] = health->inventory;
    } else if (!accept_loss) {
      // It speaks only protocol 1. The failover that is awaited shows whether its copies are
      // intact.
      inventories[other.id] = {map.version};
    }
  }
  return remove_member(map, member, inventories, accept_loss);
}

void Operations::unseat(ClusterMap& map, MemberId member) const {
  if (!map.is_keeper(member) || !missing_keepers(view_, peers_).empty()) return;
  ClusterMap without = map;
  without.find(member)->standing = Standing::removed;
  seat_keepers(map, choose_keepers(without, presences(view_, peers_)));
}

Result<void> Operations::excuse(MemberId member, bool accept_loss) {
  if (std::ranges::count(voting_right_.awaited(), member) == 0) return {};
  ClusterMap trial = view_.map;
  const auto removed = try_removal(trial, member, accept_loss);
  if (!removed && removed.error().code != Errc::try_again) return removed.error();
  if (!peers_.down(member)) {
    return Error{Errc::try_again, view_.map.name_of(member) + " may still answer"};
  }
  voting_right_.excuse(member);
  const std::vector<MemberId> others = voting_right_.awaited();
  if (others.empty()) return {};
  return Error{Errc::refused,
               fmt::format("the keeper no longer waits for {}, but still for {}: start or remove "
                           "that too, and then run this again",
                           view_.map.name_of(member), view_.map.names_of(others))};
}

void Operations::remove(MemberId member, Core::Removal removal,
                        std::function<void(Result<Losses>)> done) {
  // The refusal must not wait for keepers that are not there.
  if (view_.map.is_keeper(member) && !missing_keepers(view_, peers_).empty()) {
    ClusterMap trial = view_.map;
    return done(try_removal(trial, member, removal.accept_loss));
  }
  if (!removal.dry_run) {
    const auto excused = excuse(member, removal.accept_loss);
    if (!excused) return done(excused.error());
  }
  // Set by the last try that found the member in the map.
  const auto losses = std::make_shared<std::optional<Losses>>();
  const auto edit = [=, this](ClusterMap& map) -> Result<void> {
    const bool present = map.find(member) != nullptr;
    auto removed = try_removal(map, member, removal.accept_loss);
    if (!removed) return removed.error();
    if (present || !*losses) *losses = std::move(*removed);
    if (removal.dry_run) return Error{Errc::refused, "it is a dry run"};
    return {};
  };
  change(edit, [=, this, name = view_.map.name_of(member),
                done = std::move(done)](const Result<void>& swapped) {
    if (removal.dry_run && *losses) return done(**losses);
    if (!swapped && swapped.error().code != Errc::uncertain) return done(swapped.error());
    const std::string lost =
        fmt::to_string(fmt::join(describe_losses(losses->value_or(Losses{})), " "));
    if (!lost.empty()) {
      log_(LogLevel::warning, "{} {} given up. {}", name, swapped ? "was" : "may have been", lost);
    }
    if (swapped) return done(**losses);
    done(Error{Errc::uncertain,
               swapped.error().message + (lost.empty() ? "" : ". If it does: " + lost)});
  });
}

void Operations::move_keeper(MemberId successor, Core::Done done) {
  change([this, successor](ClusterMap& map) { return pass_lead(map, successor); }, std::move(done));
}

Result<void> Operations::pass_lead(ClusterMap& map, MemberId successor) const {
  if (!map.store.keeper) return Error{Errc::refused, "etcd keeps the map: there is no keeper"};
  if (map.store.keeper == successor) return {};
  const Member* member = map.find(successor);
  if (member == nullptr || member->standing != Standing::active) {
    return Error{Errc::refused, fmt::format("{} is leaving or down", map.name_of(successor))};
  }
  Presences members = presences(view_, peers_);
  if (!members.contains(successor) || members[successor] != Presence::reachable) {
    return Error{Errc::try_again,
                 fmt::format("some live member cannot reach {}", map.name_of(successor))};
  }
  // It is given a seat beside the others, of which the planner's rules then keep the best.
  ClusterMap crowded = map;
  std::erase(crowded.seats.others, successor);
  crowded.seats.others.push_back(*map.store.keeper);
  crowded.store.keeper = successor;
  const std::vector<MemberId> keepers = choose_keepers(crowded, members);
  if (keepers.size() % 2 == 0) return Error{Errc::try_again, "too few of the keepers are up"};
  seat_keepers(map, keepers);
  return {};
}

void Operations::set_keepers(std::uint32_t keepers, Core::Done done) {
  const auto edit = [this, keepers](ClusterMap& map) -> Result<void> {
    if (auto set = cluster::set_keepers(map, keepers); !set || map.level >= majority_level) {
      return set;
    }
    const std::vector<MemberId> behind = members_below(view_, peers_, majority_level);
    if (behind.empty()) return Error{Errc::try_again, "the cluster's level is about to rise"};
    return Error{Errc::refused, fmt::format("the cluster has one keeper until all its members run "
                                            "version 0.2 or later: upgrade and start {}",
                                            map.names_of(behind))};
  };
  change(edit, std::move(done));
}

Result<void> Operations::pass_to_etcd(ClusterMap& map, const EtcdSettings& etcd) const {
  if (map.store.etcd != etcd) return Error{Errc::refused, "another change of store intervened"};
  if (!map.store.keeper) return {};
  const auto cut_off = [&](MemberId id) {
    return Error{Errc::try_again,
                 fmt::format("{} cannot use etcd: its log says why", map.name_of(id))};
  };
  if (!etcd_.reachable()) return cut_off(view_.self);
  for (const auto& [id, peer] : peers_.all()) {
    if (!peers_.up(id) || !map.admits(id)) continue;
    if (!peer.report || !peer.report->reaches_etcd) return cut_off(id);
  }
  seat_keepers(map, {});
  return {};
}

void Operations::move_to_etcd(EtcdSettings etcd, Core::Done done) {
  // First the members learn where etcd is. If they cannot all reach it, they forget it again.
  const auto name_etcd = [etcd](ClusterMap& map) -> Result<void> {
    if (!map.store.keeper && map.store.etcd != etcd) {
      return Error{Errc::refused, "another etcd already keeps the map"};
    }
    map.store.etcd = etcd;
    return {};
  };
  const auto pass_on = [this, etcd = std::move(etcd)](ClusterMap& map) {
    return pass_to_etcd(map, etcd);
  };
  const auto forget_etcd = [](ClusterMap& map) {
    if (map.store.keeper) map.store.etcd.reset();
    return Result<void>{};
  };
  const Duration timeout = view_.config.request_timeout;
  const Instant deadline = view_.now + timeout * 9 / 10;
  const auto finish = [=, this, done = std::move(done)](Result<void> passed) {
    if (!passed) proposer_.change(forget_etcd, deadline + timeout, [](const Result<void>&) {});
    // It has been tried for long enough. A client that went on would time out, and lose the reason.
    if (!passed && passed.error().code == Errc::try_again) {
      passed = Error{Errc::refused, passed.error().message};
    }
    done(passed);
  };
  proposer_.change(name_etcd, deadline, [=, this](const Result<void>& named) {
    if (!named) return finish(named);
    proposer_.change(pass_on, deadline, finish);
  });
}

}  // namespace henge::cluster
