// HENGE SNAPSHOT: a snapshot of every partition, all of one moment.
#pragma once

#include <memory>

#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

/// Each partition stops its writes once it has no intent, and takes its snapshot. All go on when
/// the last has. The reply has for each the name of the member that keeps it, and its first cursor.
std::unique_ptr<Operation> snapshot_operation();

}  // namespace henge::cluster::session
