#include "tools/cli/settings/subcommand.hpp"

#include <CLI/CLI.hpp>

#include <cstdio>
#include <cstdlib>

#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

/// The words that lead to the innermost subcommand that was named: "henge keeper move".
std::string named_command(const CLI::App& app) {
  const auto chosen = app.get_subcommands();
  return chosen.empty() ? app.get_name() : app.get_name() + " " + named_command(*chosen.front());
}

std::vector<const CLI::App*> subcommands_of(const CLI::App& app) {
  return app.get_subcommands([](const CLI::App*) { return true; });
}

std::vector<std::string> names_of(const CLI::App& app) {
  std::vector<std::string> names{app.get_name()};
  names.insert(names.end(), app.get_aliases().begin(), app.get_aliases().end());
  return names;
}

std::string not_a_command(const CLI::App& parent, const std::string& word) {
  std::vector<std::string> names;
  for (const CLI::App* command : subcommands_of(parent)) {
    std::ranges::copy(names_of(*command), std::back_inserter(names));
  }
  const Guess guess = names.empty() ? Guess() : nearest_name(lower_case(word), names);
  return fmt::format("{} is not a command{}", printable(word),
                     guess.close ? ": did you mean " + guess.name + "?" : "");
}

/// What is wrong with the first word that was not understood, if that can be told.
std::string explain_stray_word(const CLI::App& app) {
  const auto chosen = app.get_subcommands();
  if (const auto strays = app.remaining(); !strays.empty() && !subcommands_of(app).empty()) {
    if (!strays.front().starts_with('-')) return not_a_command(app, strays.front());
    if (!chosen.empty())
      return fmt::format("{} must follow the command", printable(strays.front()));
  }
  if (!chosen.empty()) return explain_stray_word(*chosen.front());
  std::vector<std::string> names;
  for (const CLI::Option* option : app.get_options()) {
    names.insert(names.end(), option->get_lnames().begin(), option->get_lnames().end());
  }
  for (const std::string& word : app.remaining()) {
    if (word.size() <= 2 || !word.starts_with("--")) continue;
    const std::string flag = word.substr(0, word.find('='));
    return fmt::format("{} is not a flag: did you mean --{}?", printable(flag),
                       nearest_name(flag.substr(2), names).name);
  }
  return {};
}

Outline outline_of(const CLI::App& app) {
  Outline outline{.names = names_of(app), .summary = app.get_description()};
  for (const CLI::Option* option : app.get_options()) {
    const bool takes_value = option->get_items_expected_max() > 0;
    outline.arguments.push_back({option->get_name(), takes_value ? option->get_type_name() : "",
                                 option->get_description()});
  }
  for (const CLI::App* command : subcommands_of(app)) {
    outline.subcommands.push_back(outline_of(*command));
  }
  return outline;
}

struct Variable {
  const CLI::App* command;
  const CLI::Option* option;
  std::string name;
  Setter set;
};

Result<void> read_variable(const Variable& variable) {
  const char* text = std::getenv(variable.name.c_str());
  const bool wanted = variable.command->parsed() && variable.option->count() == 0;
  if (!wanted || text == nullptr || *text == '\0') return {};
  const auto taken = variable.set(text);
  return taken ? taken : bad_input("{}: {}", variable.name, taken.error().message);
}

}  // namespace

struct Subcommand::Program {
  std::vector<Variable> variables;
  std::vector<std::shared_ptr<void>> states;
  Action chosen;
};

Exit wrong_usage(std::string_view message) {
  warn(message);
  return Exit::usage;
}

Option& Option::required() {
  option_->required();
  return *this;
}

Option& Option::shown_default(const std::string& text) {
  option_->default_str(text);
  return *this;
}

Option& Option::repeatable() {
  option_->take_all();
  return *this;
}

Exit Subcommand::run_program(int argc, char** argv, const std::string& version,
                             const std::function<void(Subcommand)>& declare) {
  CLI::App app("Henge: a persistent key-value store that rebalances itself.", "henge");
  app.set_version_flag("--version", version, "Print the version and the format versions");
  app.require_subcommand(0, 1);
  Program program;
  declare(Subcommand(app, program));
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& help_or_version) {
    app.exit(help_or_version);
    return Exit::done;
  } catch (const CLI::ParseError& error) {
    const std::string misspelt = explain_stray_word(app);
    return wrong_usage(fmt::format("{} (see `{} --help`)",
                                   misspelt.empty() ? error.what() : misspelt, named_command(app)));
  }
  if (!program.chosen) {
    fmt::print(stderr, "{}", app.help());
    return Exit::usage;
  }
  for (const Variable& variable : program.variables) {
    if (const auto read = read_variable(variable); !read) return wrong_usage(read.error().message);
  }
  try {
    const Exit outcome = program.chosen().value();
    if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)
      fail("cannot write to standard output");
    return outcome;
  } catch (const std::exception& error) {
    warn(error.what());
    return Exit::failed;
  }
}

Subcommand Subcommand::subcommand(const std::string& name, const std::string& summary) {
  return {*app_->add_subcommand(name, summary), *program_};
}

void Subcommand::alias(const std::string& name) {
  app_->alias(name);
}

void Subcommand::footer(const std::string& text) {
  app_->footer(text);
}

Option Subcommand::option(const std::string& name, const std::string& shape,
                          const std::string& help, Setter set) {
  auto take = [app = app_, name, set = std::move(set)](const CLI::results_t& /*reduced*/) {
    // As they were typed: newer versions of CLI11 pass the callback a marker of their own after
    // "{}".
    for (const auto& text : app->get_option(name)->results()) {
      const auto taken = set(text);
      if (!taken) throw CLI::ValidationError(name, taken.error().message);
    }
    return true;
  };
  return Option(app_->add_option(name, CLI::callback_t(take), help)->type_name(shape));
}

void Subcommand::flag(const std::string& name, const std::string& help, bool& target) {
  app_->add_flag(name, target, help);
}

void Subcommand::variable(const std::string& name, const std::string& variable, Setter set) {
  program_->variables.push_back({app_, app_->get_option(name), variable, std::move(set)});
}

Outline Subcommand::outline() const {
  return outline_of(*app_);
}

Result<std::string> Subcommand::help(const std::vector<std::string>& words) const {
  app_->clear();  // Otherwise CLI11 gives the help of the subcommand that is running.
  const CLI::App* command = app_;
  std::string path;
  for (const std::string& word : words) {
    const auto named =
        command->get_subcommands([&](const CLI::App* each) { return each->check_name(word); });
    if (named.empty()) return bad_input("{}", not_a_command(*command, word));
    path.append(path.empty() ? "" : " ").append(command->get_name());
    command = named.front();
  }
  return command->help(path);
}

void Subcommand::action(Action action) {
  app_->callback([program = program_, action = std::move(action)] { program->chosen = action; });
}

void Subcommand::keep(std::shared_ptr<void> state) {
  program_->states.push_back(std::move(state));
}

}  // namespace henge::cli
