// Each function adds one subcommand or a family of them, and is defined in a file of its own.
#pragma once

#include "tools/cli/command.hpp"

namespace henge::cli {

// Running a node.

// Keys and files.

// Operating a cluster.

// Backups.

// Planning and measuring.

/// In the order of --help.
inline void add_subcommands([[maybe_unused]] Command program) {
  // Running a node.

  // Keys and files.

  // Operating a cluster.

  // Backups.

  // Planning and measuring.
}

}  // namespace henge::cli
