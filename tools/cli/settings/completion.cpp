#include "tools/cli/settings/completion.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

namespace henge::cli {
namespace {

using Argument = Outline::Argument;

bool is_flag(const Argument& argument) {
  return argument.name.starts_with('-');
}

/// A positional argument shows its kind by its name, as in FILE or DIR, if it has no shape.
bool takes_path(const Argument& argument) {
  const std::string& kind = argument.shape.empty() ? argument.name : argument.shape;
  return kind == "FILE" || kind == "DIR";
}

/// The words of a shape such as "everysec|always", with spaces between them. Empty for any other.
std::string choices_of(const Argument& argument) {
  if (argument.shape.find('|') == std::string::npos) return {};
  std::string words = argument.shape;
  std::ranges::replace(words, '|', ' ');
  return words;
}

// Bash.

constexpr std::string_view bash_script =
    R"(# Completion of henge for bash: source <(henge completion bash)
_henge() {{
  local typed=$2 previous=$3 command=henge word flags words paths
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    case "$command $word" in
{descents}    esac
  done
  case $command in
{commands}  esac
  case "$command $previous" in
{values}    *) [[ $typed != -* ]] || words=$flags paths= ;;
  esac
  if [[ -n $paths ]]; then
    compopt -o default 2>/dev/null
  else
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$typed")
  fi
}}
complete -F _henge henge
)";

/// The branches of the script's three case statements.
struct BashCases {
  std::string descents;
  std::string commands;
  std::string values;
};

std::string bash_offer(const std::string& words, bool paths) {
  return fmt::format("words='{}' paths={}", words, paths ? "yes" : "");
}

void add_bash_cases(const Outline& command, const std::string& path, BashCases& cases) {
  std::vector<std::string> flags;
  std::vector<std::string> words;
  bool paths = false;
  for (const Argument& argument : command.arguments) {
    if (!is_flag(argument)) {
      words.push_back(choices_of(argument));
      paths = paths || takes_path(argument);
      continue;
    }
    flags.push_back(argument.name);
    if (argument.shape.empty()) continue;
    cases.values += fmt::format("    '{} {}') {} ;;\n", path, argument.name,
                                bash_offer(choices_of(argument), takes_path(argument)));
  }
  for (const Outline& inner : command.subcommands) {
    const std::string inner_path = fmt::format("{} {}", path, inner.names.front());
    for (const std::string& name : inner.names) {
      words.push_back(name);
      cases.descents += fmt::format("      '{} {}') command='{}' ;;\n", path, name, inner_path);
    }
    add_bash_cases(inner, inner_path, cases);
  }
  cases.commands += fmt::format("    '{}') flags='{}' {} ;;\n", path, fmt::join(flags, " "),
                                bash_offer(fmt::to_string(fmt::join(words, " ")), paths));
}

// Zsh.

/// For use within single quotes, as a description that _arguments or _describe reads.
std::string zsh_escaped(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (std::string_view("[]:\\").find(letter) != std::string_view::npos) escaped += '\\';
    escaped += letter == '\'' ? R"('\'')" : std::string(1, letter);
  }
  return escaped;
}

std::string zsh_specification(const Argument& argument) {
  std::string action = takes_path(argument) ? "_files" : " ";
  if (const std::string words = choices_of(argument); !words.empty()) action = "(" + words + ")";
  if (!is_flag(argument)) return fmt::format("':{}:{}'", argument.name, action);
  const std::string value =
      argument.shape.empty() ? "" : fmt::format(":{}:{}", zsh_escaped(argument.shape), action);
  return fmt::format("'{}[{}]{}'", argument.name, zsh_escaped(argument.help), value);
}

constexpr std::string_view zsh_dispatch = R"( \
    ':command:->command' '*::argument:->argument'
  local commands=({commands}
  )
  case $state:$line[1] in
    command:*) _describe command commands ;;
{branches}  esac)";

void add_zsh_functions(const Outline& command, const std::string& function, std::string& script) {
  std::string commands;
  std::string branches;
  for (const Outline& inner : command.subcommands) {
    const std::string inner_function = fmt::format("{}_{}", function, inner.names.front());
    add_zsh_functions(inner, inner_function, script);
    for (const std::string& name : inner.names) {
      commands += fmt::format("\n    '{}:{}'", name, zsh_escaped(inner.summary));
      branches += fmt::format("    argument:{}) {} ;;\n", name, inner_function);
    }
  }
  script += fmt::format(
      "{}() {{\n  local context state state_descr line\n  local -A opt_args\n  _arguments",
      function);
  for (const Argument& argument : command.arguments) {
    script += fmt::format(" \\\n    {}", zsh_specification(argument));
  }
  if (!commands.empty()) {
    script +=
        fmt::format(zsh_dispatch, fmt::arg("commands", commands), fmt::arg("branches", branches));
  }
  script += "\n}\n\n";
}

}  // namespace

std::string bash_completion(const Outline& program) {
  BashCases cases;
  add_bash_cases(program, "henge", cases);
  return fmt::format(bash_script, fmt::arg("descents", cases.descents),
                     fmt::arg("commands", cases.commands), fmt::arg("values", cases.values));
}

std::string zsh_completion(const Outline& program) {
  std::string script =
      "#compdef henge\n# Completion of henge for zsh: source <(henge completion zsh)\n\n";
  add_zsh_functions(program, "_henge", script);
  return script + "if [[ $funcstack[1] == _henge ]]; then _henge; else compdef _henge henge; fi\n";
}

}  // namespace henge::cli
