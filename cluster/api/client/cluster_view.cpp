#include "cluster/api/client/cluster_view.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace henge::api {
namespace {

using namespace std::chrono_literals;

/// Nodes forward rather than redirect, so a busy client learns of moves only by asking. This is
/// well within the second of notice that a leaver gives.
constexpr auto refresh_interval = 250ms;
constexpr auto refresh_limit = 1s;
/// For connecting, while other nodes could be tried instead.
constexpr auto dial_limit = 3s;
constexpr auto avoid_for = 2s;
/// A second opinion is not worth a wait for a node that has failed within this.
constexpr auto doubt_avoids_for = 30s;
constexpr std::size_t max_idle_links_per_node = 256;

}  // namespace

Result<void> ClusterView::bootstrap(Clock::time_point deadline) {
  std::optional<Error> failure;
  for (const auto& seed : seeds_) {
    auto link = borrow(seed, deadline);
    if (link) {
      give_back(seed, std::move(*link));
      return {};
    }
    if (link.error().code != Errc::io && link.error().code != Errc::try_again) return link.error();
    if (!failure) failure = link.error();
  }
  return failure.value();
}

std::shared_ptr<const Routes> ClusterView::routes(Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  if (Clock::now() < refresh_at_) return routes_;
  // Other threads go on with the old routes meanwhile.
  refresh_at_ = Clock::now() + refresh_limit;
  std::string address = routes_->addresses.front();
  if (const auto doubted = std::exchange(doubted_, std::nullopt)) {
    std::vector<std::string> others = routes_->addresses;
    std::erase_if(others, [&](const std::string& other) {
      return other == *doubted || contacts_[other].failed_at > Clock::now() - doubt_avoids_for;
    });
    if (!others.empty()) address = others[doubts_++ % others.size()];
  }
  lock.unlock();
  refresh(address, std::min(deadline, Clock::now() + refresh_limit));
  lock.lock();
  return routes_;
}

void ClusterView::refresh(const std::string& address, Clock::time_point deadline) {
  auto link = borrow(address, deadline);
  if (!link) return;
  if (!learn_map(address, **link, deadline)) return avoid(address);
  give_back(address, std::move(*link));
}

Result<std::unique_ptr<NodeConnection>> ClusterView::borrow(const std::string& address,
                                                            Clock::time_point deadline) {
  while (auto link = take_idle(address)) {
    if (link->intact()) return link;
  }
  {
    const std::lock_guard lock(mutex_);
    const std::size_t choices = routes_ ? routes_->addresses.size() : seeds_.size();
    if (choices > 1) deadline = std::min(deadline, Clock::now() + dial_limit);
  }
  auto link = connector_.dial(address, deadline);
  if (link) {
    if (auto learnt = learn_map(address, **link, deadline); !learnt) link = learnt.error();
  }
  if (!link) avoid(address);
  return link;
}

std::unique_ptr<NodeConnection> ClusterView::take_idle(const std::string& address) {
  const std::lock_guard lock(mutex_);
  auto& idle = contacts_[address].idle;
  if (idle.empty()) return nullptr;
  auto link = std::move(idle.back());
  idle.pop_back();
  return link;
}

void ClusterView::give_back(const std::string& address, std::unique_ptr<NodeConnection> link) {
  const std::lock_guard lock(mutex_);
  auto& idle = contacts_[address].idle;
  if (idle.size() < max_idle_links_per_node) idle.push_back(std::move(link));
}

void ClusterView::avoid(const std::string& address) {
  const std::lock_guard lock(mutex_);
  contacts_[address] = {.failed_at = Clock::now()};
  // A node that is gone is a sign of a newer map.
  refresh_at_ = Clock::now();
  if (map_) plan_routes();
}

void ClusterView::doubt(const std::string& address) {
  const std::lock_guard lock(mutex_);
  doubted_ = address;
}

Result<void> ClusterView::learn_map(const std::string& address, NodeConnection& link,
                                    Clock::time_point deadline) {
  auto map = link.map(deadline);
  if (!map) return map.error();
  const std::lock_guard lock(mutex_);
  if (map_ && map->cluster != map_->cluster) {
    return Error{Errc::io, fmt::format("{} now belongs to another cluster", address)};
  }
  if (!map_ || map->version > map_->version) map_ = std::move(*map);
  refresh_at_ = Clock::now() + refresh_interval;
  plan_routes();
  return {};
}

void ClusterView::plan_routes() {
  Routes routes{.addresses = seeds_,
                .partitioning = {map_->settings.partitions, map_->settings.hash}};
  auto& addresses = routes.addresses;
  std::map<std::string, bool> staying;
  for (const auto& member : map_->members) {
    staying[member.address] = member.standing == cluster::Standing::active;
    if (!member.address.empty() && std::ranges::count(seeds_, member.address) == 0) {
      addresses.push_back(member.address);
    }
  }
  std::erase_if(contacts_, [&](const auto& contact) {
    return !staying.contains(contact.first) && std::ranges::count(seeds_, contact.first) == 0;
  });

  // A leaver closes its connections soon after its last move, so writes go through the others.
  const auto avoided_since = Clock::now() - avoid_for;
  const auto leaving = [&](const std::string& address) {
    return staying.contains(address) && !staying[address];
  };
  const auto failed_at = [&](const std::string& address) {
    return contacts_[address].failed_at.value_or(Clock::time_point::min());
  };
  std::ranges::sort(addresses, {}, [&](const std::string& address) {
    // The seeds come first, so that status and admin commands go where the user pointed them.
    return std::tuple(failed_at(address), leaving(address), std::ranges::find(seeds_, address));
  });

  std::map<cluster::MemberId, std::size_t> index_of;
  for (const auto& member : map_->members) {
    if (member.address.empty() || leaving(member.address)) continue;
    if (failed_at(member.address) > avoided_since) continue;
    index_of[member.id] = std::ranges::find(addresses, member.address) - addresses.begin();
  }
  // A member is a better fallback than a seed, which may be a leaver under another name.
  const std::size_t fallback = index_of.empty() ? 0 : index_of.begin()->second;
  for (const auto& assignment : map_->partitions) {
    const auto primary = index_of.find(assignment.primary);
    routes.by_partition.push_back(primary == index_of.end() ? fallback : primary->second);
  }
  routes_ = std::make_shared<const Routes>(std::move(routes));
}

}  // namespace henge::api
