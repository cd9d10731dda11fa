// Store::on_change(): a thread that polls the status, and reports what differs.
#include <algorithm>
#include <map>
#include <tuple>

#include "cluster/api/channel.hpp"
#include "cluster/api/watcher.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

constexpr std::chrono::milliseconds poll_interval{200};

using Callback = std::function<void(const Change&)>;

std::vector<std::string> changed_members(const Status& before, const Status& after) {
  using Settings = std::tuple<std::string, MemberState, double, std::string>;
  std::map<std::string, std::pair<std::optional<Settings>, std::optional<Settings>>> members;
  const auto settings = [](const MemberStatus& member) {
    return Settings{member.address, member.state, member.weight, member.zone};
  };
  for (const auto& member : before.members) members[member.name].first = settings(member);
  for (const auto& member : after.members) members[member.name].second = settings(member);
  std::vector<std::string> names;
  for (const auto& [name, seen] : members) {
    if (seen.first != seen.second) names.push_back(name);
  }
  return names;
}

Change compare(Status before, Status after) {
  Change change{.members = changed_members(before, after)};
  for (std::uint32_t i = 0; i < std::min(before.table.size(), after.table.size()); ++i) {
    if (before.table[i] != after.table[i]) change.partitions.push_back(i);
  }
  change.before = std::move(before);
  change.after = std::move(after);
  return change;
}

void watch(const std::stop_token& stop, const std::shared_ptr<api::Channel>& channel, Status known,
           const Callback& callback) {
  while (api::pause(stop, poll_interval)) {
    auto status = api::status_of(*channel);
    if (!status && status.error().code == Errc::closed) return;
    // A client may be answered by a node that has not heard the latest yet.
    if (!status ||
        std::tie(status->generation, status->epoch) < std::tie(known.generation, known.epoch)) {
      continue;
    }
    const Change change = compare(std::move(known), *status);
    known = std::move(*status);
    if (stop.stop_requested() || (change.members.empty() && change.partitions.empty())) continue;
    callback(change);
  }
}

}  // namespace

Subscription::Subscription(std::unique_ptr<Watcher> watcher) : watcher_(std::move(watcher)) {}
Subscription::Subscription(Subscription&&) noexcept = default;
Subscription& Subscription::operator=(Subscription&&) noexcept = default;
Subscription::~Subscription() = default;

Result<Subscription> Store::on_change(Callback callback) {
  if (!callback) return Error{Errc::invalid_argument, "on_change() needs a callback"};
  auto known = status();
  if (!known) return known.error();
  return Subscription(std::make_unique<Subscription::Watcher>(
      std::jthread(watch, channel_, std::move(*known), std::move(callback))));
}

}  // namespace henge
