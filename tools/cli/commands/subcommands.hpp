// Each function adds one subcommand or a family of them, and is defined in a file of its own.
// main.cpp calls them.
#pragma once

#include "tools/cli/settings/subcommand.hpp"

namespace henge::cli {

void add_backup(Subcommand program);
void add_bench(Subcommand program);
void add_check(Subcommand program);
void add_demo(Subcommand program);
void add_export(Subcommand program);
void add_help_commands(Subcommand program);
void add_import(Subcommand program);
void add_keeper(Subcommand program);
void add_key_commands(Subcommand program);
void add_member_commands(Subcommand program);
void add_plan(Subcommand program);
void add_restore(Subcommand program);
void add_serve(Subcommand program);
void add_status(Subcommand program);

}  // namespace henge::cli
