// A command that waits until one of its keys has something for it: BLPOP and its kin, and XREAD.
//
// It tries the command as if it did not wait. If that finds nothing, it has the keys' primaries
// note it as a waiter, and sleeps until one wakes it for another try. So nothing is taken for a
// client that has gone, and a failover leaves no doubt.
#pragma once

#include <memory>

#include "cluster/core/commands/streams.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

inline bool may_block(const commands::Command& command, Arguments arguments) {
  return command.blocking.timeout_at != 0 ||
         (command.keys.after_streams && commands::xread_timeout(arguments));
}

/// Requires may_block(). It copies the request.
std::unique_ptr<Operation> blocking_operation(ClientState& client, const commands::Command& command,
                                              const Request& request);

}  // namespace henge::cluster::session
