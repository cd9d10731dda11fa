// The commands over the whole cluster, which survey its partitions a page at a time.
#pragma once

#include <memory>
#include <string>

#include "cluster/commands/table.hpp"
#include "cluster/session/job.hpp"

namespace henge::cluster::session {

/// For Scope::cluster. Null if the arguments are wrong, and then the error has been appended.
/// A survey may see later requests, so the session sends none until the task is done.
std::unique_ptr<Task> sweep_task(ClientState& client, const commands::Command& command,
                                 Arguments arguments, std::string& reply);

/// Whether the arguments from `index` on are nothing, ASYNC or SYNC.
bool is_flush_mode(Arguments arguments, std::size_t index);

}  // namespace henge::cluster::session
