// Waiting for a cluster to settle, and saying why it has not.
#pragma once

#include <chrono>
#include <functional>
#include <string>

#include "henge/result.hpp"
#include "henge/status.hpp"

namespace henge::api {

/// What keeps the cluster from being settled: "b is down", "12 copies to move".
std::string unsettled_because(const Status& status);
/// Errc::try_again, with those words.
Error not_settled(const Status& status);

/// Calls `look` until it gives anything but Errc::try_again, or the time is up. It calls it at
/// least once, and gives what it gave last.
Result<Status> poll_status(std::chrono::milliseconds timeout,
                           const std::function<Result<Status>()>& look);

}  // namespace henge::api
