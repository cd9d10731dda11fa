// Each function adds one subcommand or a family of them, and is defined in a file of its own.
#pragma once

#include "tools/cli/command.hpp"

namespace henge::cli {

// Running a node.
void add_serve(Command program);

// Keys and files.
void add_key_commands(Command program);
void add_import(Command program);
void add_export(Command program);

// Operating a cluster.
void add_status(Command program);
void add_member_commands(Command program);
void add_keeper(Command program);
void add_check(Command program);

// Backups.
void add_backup(Command program);
void add_restore(Command program);

// Planning and measuring.
void add_demo(Command program);
void add_bench(Command program);
void add_plan(Command program);

/// In the order of --help.
inline void add_subcommands(Command program) {
  // Running a node.
  add_serve(program);

  // Keys and files.
  add_key_commands(program);
  add_import(program);
  add_export(program);

  // Operating a cluster.
  add_status(program);
  add_member_commands(program);
  add_keeper(program);
  add_check(program);

  // Backups.
  add_backup(program);
  add_restore(program);

  // Planning and measuring.
  add_demo(program);
  add_bench(program);
  add_plan(program);
}

}  // namespace henge::cli
