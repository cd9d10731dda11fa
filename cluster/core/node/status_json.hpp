// A Status as JSON: the reply to HENGE STATUS, and the output of `henge status --json`.
#pragma once

#include <string>
#include <string_view>

#include "cluster/core/node/traffic_history.hpp"
#include "henge/result.hpp"
#include "henge/status.hpp"

namespace henge::cluster {

/// "up", "down" or "leaving".
std::string_view name_of(MemberState state);

/// One line, with each field under its name in the struct.
std::string status_to_json(const Status& status);
/// Ignores fields that it does not know, as a newer node may send them.
Result<Status> status_from_json(std::string_view text);

/// For each member a list of [requests a second, mean latency in µs], or null where it was not
/// heard.
std::string history_to_json(const TrafficHistory::Series& series);

}  // namespace henge::cluster
