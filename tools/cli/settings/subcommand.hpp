// How a subcommand declares its arguments and its work. CLI11 does the parsing, behind this
// header, as each file that includes it takes half a minute to compile.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "henge/result.hpp"
#include "tools/cli/settings/values.hpp"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace henge::cli {

enum class Exit { done = 0, failed = 1, usage = 2 };

/// A subcommand's work. An error, returned or thrown, is printed as one line, and the program
/// exits 1.
using Action = std::function<Result<Exit>()>;

/// Prints the line, for arguments that parse but make no sense together.
Exit wrong_usage(std::string_view message);

/// What a command accepts, for those who describe it to a shell.
struct Outline {
  struct Argument {
    std::string name;   ///< "--flag", or "NAME" for a positional argument.
    std::string shape;  ///< As in --help. A flag that takes no value has none.
    std::string help;
  };

  std::vector<std::string> names;  ///< Its own, and then its aliases.
  std::string summary;
  std::vector<Argument> arguments;
  std::vector<Outline> subcommands;
};

class Option {
 public:
  explicit Option(CLI::Option* option) : option_(option) {}

  Option& required();
  /// Shown by --help. The target keeps its own initial value.
  Option& shown_default(const std::string& text);
  /// The option may be given many times.
  Option& repeatable();

 private:
  CLI::Option* option_;
};

/// A handle to the program or one of its subcommands.
class Subcommand {
 public:
  /// Declares the subcommands, parses the arguments and runs the chosen action.
  static Exit run_program(int argc, char** argv, const std::string& version,
                          const std::function<void(Subcommand)>& declare);

  Subcommand subcommand(const std::string& name, const std::string& summary);
  /// Another name for this subcommand.
  void alias(const std::string& name);
  /// Text for the end of --help.
  void footer(const std::string& text);

  /// A T that lives as long as the program, for options to fill and the action to read.
  template <class T>
  T& state() {
    auto owned = std::make_shared<T>();
    keep(owned);
    return *owned;
  }

  /// `name` is "--flag", or "NAME" for a positional argument. `shape` is for --help: "HOST:PORT".
  Option option(const std::string& name, const std::string& shape, const std::string& help,
                Setter set);

  /// Fills a target of any type that parse_as() knows.
  template <class T>
    requires(!std::is_invocable_v<T&, std::string_view>)
  Option option(const std::string& name, const std::string& shape, const std::string& help,
                T& target) {
    return option(name, shape, help, into(target));
  }

  void flag(const std::string& name, const std::string& help, bool& target);
  /// If the option `name` is not given, `set` gets the text of this variable, unless that is empty.
  void variable(const std::string& name, const std::string& variable, Setter set);
  void action(Action action);

  // These two are for actions, as only then has everything been declared.
  Outline outline() const;
  /// The --help of the subcommand to which `words` lead from here.
  Result<std::string> help(const std::vector<std::string>& words) const;

 private:
  struct Program;

  Subcommand(CLI::App& app, Program& program) : app_(&app), program_(&program) {}
  void keep(std::shared_ptr<void> state);

  CLI::App* app_;
  Program* program_;
};

}  // namespace henge::cli
