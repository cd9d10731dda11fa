// From options to a node that listens: founding, joining or restarting. Every check comes before
// the first write, so a start that is refused changes nothing, but for giving a new node its id.
#pragma once

#include <string>

#include "cluster/runtime/runtime.hpp"
#include "cluster/runtime/system_host.hpp"

namespace henge::runtime {

/// Gives the node's name. `options` are the host's; an address left out may be filled in.
Result<std::string> start_up(SystemHost& host, NodeOptions& options, const Launch& launch);

/// After the core has halted over its storage: opens that anew, and starts another core.
Result<void> start_again(SystemHost& host, const NodeOptions& options);

}  // namespace henge::runtime
