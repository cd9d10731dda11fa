// Scripts that teach a shell to complete the program's subcommands and flags.
#pragma once

#include <string>

#include "tools/cli/settings/subcommand.hpp"

namespace henge::cli {

std::string bash_completion(const Outline& program);
/// It works both as a file in $fpath and when it is sourced.
std::string zsh_completion(const Outline& program);

}  // namespace henge::cli
