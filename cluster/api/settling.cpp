#include "cluster/api/settling.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <thread>

#include "cluster/api/channel.hpp"
#include "cluster/core/node/status_json.hpp"
#include "henge/store.hpp"

namespace henge {
namespace api {
namespace {

using Clock = std::chrono::steady_clock;

// The pause between looks is a tenth of the time waited so far, within these.
constexpr Clock::duration shortest_pause = std::chrono::milliseconds(5);
constexpr Clock::duration longest_pause = std::chrono::milliseconds(200);

}  // namespace

std::string unsettled_because(const Status& status) {
  std::vector<std::string> reasons;
  for (const auto& member : status.members) {
    if (member.state == MemberState::up) continue;
    reasons.push_back(fmt::format("{} is {}", member.name, cluster::name_of(member.state)));
  }
  if (const std::size_t moves = status.moves.size(); moves > 0) {
    reasons.push_back(fmt::format("{} {} to move", moves, moves == 1 ? "copy" : "copies"));
  }
  if (reasons.empty() && !status.warnings.empty()) {
    const std::string& text = status.warnings.front().text;
    return text.substr(0, text.find(". "));
  }
  return reasons.empty() ? "handing over and tidying up" : fmt::to_string(fmt::join(reasons, ", "));
}

Error not_settled(const Status& status) {
  return {Errc::try_again, "the cluster has not settled: " + unsettled_because(status)};
}

Result<Status> poll_status(std::chrono::milliseconds timeout,
                           const std::function<Result<Status>()>& look) {
  const auto started = Clock::now();
  const auto deadline = deadline_after(timeout);
  while (true) {
    auto status = look();
    const auto now = Clock::now();
    if (status || status.error().code != Errc::try_again || now >= deadline) return status;
    const auto pause = std::clamp((now - started) / 10, shortest_pause, longest_pause);
    std::this_thread::sleep_until(std::min(deadline, now + pause));
  }
}

}  // namespace api

Result<Status> Store::wait_until_settled(AnyDuration timeout) {
  return api::poll_status(timeout.milliseconds(), [this]() -> Result<Status> {
    auto seen = status();
    if (seen && !seen->settled) return api::not_settled(*seen);
    return seen;
  });
}

}  // namespace henge
