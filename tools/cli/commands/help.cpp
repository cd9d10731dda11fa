// `henge help` and `henge completion`, which describe the other subcommands.
#include <fmt/core.h>

#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/settings/completion.hpp"

namespace henge::cli {
namespace {

void add_help(Subcommand program) {
  auto help = program.subcommand("help", "List the commands, or the flags of one");
  auto& words = help.state<std::vector<std::string>>();
  const auto add_word = [&words](std::string_view word) {
    words.emplace_back(word);
    return Result<void>{};
  };
  help.option("COMMAND", "", "Such as serve, or keeper", add_word);
  help.option("SUBCOMMAND", "", "Such as recover, after keeper", add_word);
  help.action([program, &words] {
    const auto text = program.help(words);
    if (!text) return wrong_usage(text.error().message + " (see `henge help`)");
    fmt::print("{}", *text);
    return Exit::done;
  });
}

using ScriptWriter = std::string (*)(const Outline&);

Result<ScriptWriter> parse_shell(std::string_view name) {
  if (name == "bash") return &bash_completion;
  if (name == "zsh") return &zsh_completion;
  return bad_input("{} is not bash or zsh", excerpt(name));
}

void add_completion(Subcommand program) {
  auto completion = program.subcommand("completion", "Print a script for a shell's Tab key");
  auto& write = completion.state<ScriptWriter>();
  completion.option("SHELL", "bash|zsh", "The shell", into(write, parse_shell)).required();
  completion.footer("Put this in ~/.bashrc:\n  source <(henge completion bash)");
  completion.action([program, &write] {
    fmt::print("{}", write(program.outline()));
    return Exit::done;
  });
}

}  // namespace

void add_help_commands(Subcommand program) {
  add_completion(program);
  add_help(program);
}

}  // namespace henge::cli
