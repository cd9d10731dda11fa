#include "tools/cli/settings/settings.hpp"

#include <toml++/toml.h>
#include <unistd.h>

#include <algorithm>
#include <set>
#include <sstream>

#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

constexpr std::string_view variable_prefix = "HENGE_";
constexpr const char* config_name = "config";
constexpr std::string_view no_break_space = "\u00A0";
constexpr std::size_t max_file_bytes = std::size_t{1} << 20;

/// FAILURE_TIMEOUT, failure_timeout and failure-timeout are one name.
std::string canonical(std::string_view name) {
  std::string lower = lower_case(name);
  std::ranges::replace(lower, '_', '-');
  return lower;
}

std::string variable_for(std::string name) {
  for (char& letter : name) letter = letter == '-' ? '_' : static_cast<char>(std::toupper(letter));
  return std::string(variable_prefix) + name;
}

bool is_list(const Setting& setting) {
  return setting.shape.find(',') != std::string::npos;
}

bool is_path(const Setting& setting) {
  return setting.shape == "FILE" || setting.shape == "DIR";
}

Result<void> set_to(const Setting& setting, const std::string& text,
                    const std::filesystem::path& base) {
  if (!is_path(setting) || text.empty()) return setting.set(text);
  const auto path = resolve_path(text, base);
  return path ? setting.set(path->string()) : path.error();
}

/// A setting of a TOML file as a name and a text, like those of a flag.
struct TomlEntry {
  std::string key;   ///< `cert` in the table `tls` is "tls-cert".
  std::string text;  ///< A list's items have commas between them.
  bool is_list = false;
  std::size_t line = 0;
};

Error malformed(const std::filesystem::path& file, std::size_t line, std::string_view reason) {
  return bad_input("{}, line {}: {}", file.string(), line, reason);
}

Result<std::string> read_text(const std::filesystem::path& file) {
  auto read = read_up_to(file, max_file_bytes + 1);
  if (!read) return read;
  const std::string& text = *read;
  if (text.size() > max_file_bytes) {
    return bad_input("{} is over the limit of {}", file.string(), format_size(max_file_bytes));
  }
  const auto good = std::string_view(text).substr(0, std::min(utf8_prefix(text), text.find('\0')));
  if (good.size() == text.size()) return read;
  return malformed(file, 1 + std::ranges::count(good, '\n'), "TOML must be saved as UTF-8");
}

/// Whether the line of this number sets something to a value that is not in quotes.
bool has_bare_value(const std::string& text, std::size_t number) {
  std::istringstream lines(text);
  std::string line;
  for (std::size_t i = 0; i < number; ++i) std::getline(lines, line);
  const std::size_t value = line.find_first_not_of("= \t[", line.find('='));
  if (value == std::string::npos || line.substr(value).starts_with(no_break_space)) return false;
  return line[value] != '"' && line[value] != '\'';
}

std::optional<std::string> text_of(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return fmt::format("{}", whole->get());
  if (const auto* number = node.as_floating_point()) return fmt::format("{}", number->get());
  if (const auto* truth = node.as_boolean()) return fmt::format("{}", truth->get());
  if (!node.is_array()) return std::nullopt;
  std::string list;
  for (const toml::node& item : *node.as_array()) {
    if (!item.is_string()) return std::nullopt;
    list += (list.empty() ? "" : ",") + item.as_string()->get();
  }
  return list;
}

Result<void> flatten(const std::filesystem::path& file, const toml::table& table,
                     const std::string& prefix, std::vector<TomlEntry>& entries) {
  for (const auto& [name, node] : table) {
    const std::string key = prefix + std::string(name.str());
    const std::size_t line = node.source().begin.line;
    if (const auto* inner = node.as_table()) {
      if (auto flat = flatten(file, *inner, key + '-', entries); !flat) return flat;
    } else if (auto text = text_of(node)) {
      entries.push_back({key, std::move(*text), node.is_array(), line});
    } else {
      return malformed(file, line,
                       printable(key) + " must be a string, number, boolean or list of strings");
    }
  }
  return {};
}

Result<std::vector<TomlEntry>> read_toml(const std::filesystem::path& file) {
  const auto text = read_text(file);
  if (!text) return text.error();
  std::vector<TomlEntry> entries;
  try {
    if (auto flat = flatten(file, toml::parse(*text), {}, entries); !flat) return flat.error();
  } catch (const toml::parse_error& error) {
    const std::size_t line = error.source().begin.line;
    std::string reason = printable(error.description());
    if (has_bare_value(*text, line))
      reason += R"( (text, sizes and times go in quotes: memory = "1GiB"))";
    return malformed(file, line, reason);
  }
  return entries;
}

}  // namespace

void Settings::declare(Subcommand command, std::vector<Setting> settings) {
  settings_ = std::move(settings);
  settings_.push_back({config_name, "FILE", "A TOML file of these settings",
                       [](std::string_view) { return Result<void>{}; }});
  for (const Setting& setting : settings_) {
    const std::string flag = "--" + setting.name;
    if (setting.shape.empty()) {
      command.flag(flag, setting.help, switches_[setting.name]);
      continue;
    }
    const auto note = [this, &setting, flag](std::string_view text) {
      Given& given = given_[setting.name];
      given.text.append(given.text.empty() ? "" : ",").append(text);
      given.origin = flag;
      return Result<void>{};
    };
    Option option = command.option(flag, setting.shape, setting.help, note);
    if (is_list(setting)) option.repeatable();
    if (!setting.shown_default.empty()) option.shown_default(setting.shown_default);
  }
}

Result<std::vector<std::string>> Settings::apply() {
  for (const auto& [name, on] : switches_) {
    if (on) given_[name] = {"true", "--" + name};
  }
  auto foreign = read_environment();
  if (!foreign) return foreign;
  if (const auto config = given_.find(config_name); config != given_.end()) {
    const auto file = parse_path(config->second.text);
    if (!file) return bad_input("{}: {}", config->second.origin, file.error().message);
    if (auto read = read_file(*file); !read) return read.error();
  }
  for (const auto& [name, given] : given_) {
    if (const auto set = set_to(*find(name), given.text, given.base); !set) {
      return Error{set.error().code, fmt::format("{}: {}", given.origin, set.error().message)};
    }
  }
  return foreign;
}

const Setting* Settings::find(std::string_view name) const {
  const auto found = std::ranges::find(settings_, name, &Setting::name);
  return found == settings_.end() ? nullptr : &*found;
}

std::vector<std::string> Settings::names() const {
  std::vector<std::string> names(settings_.size());
  std::ranges::transform(settings_, names.begin(), &Setting::name);
  return names;
}

Result<std::vector<std::string>> Settings::read_environment() {
  std::vector<std::string> foreign;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text(*entry);
    const std::size_t equals = text.find('=');
    if (!text.starts_with(variable_prefix) || equals >= text.size() - 1) continue;
    const std::string variable = printable(text.substr(0, equals));
    if (variable == node_variable) continue;  // It is for the other subcommands.
    const std::string name = canonical(variable.substr(variable_prefix.size()));
    if (find(name) != nullptr) {
      given_.try_emplace(name, Given{std::string(text.substr(equals + 1)), variable});
    } else if (const Guess guess = nearest_name(name, names()); guess.close) {
      return bad_input("{} is not a setting: did you mean {}?", variable, variable_for(guess.name));
    } else {
      foreign.push_back(variable);
    }
  }
  return foreign;
}

Result<void> Settings::read_file(const std::filesystem::path& file) {
  const auto entries = read_toml(file);
  if (!entries) return entries.error();
  std::set<std::string> seen;
  for (const TomlEntry& entry : *entries) {
    const std::string name = canonical(entry.key);
    const std::string origin =
        fmt::format("{}, line {}: {}", file.string(), entry.line, printable(entry.key));
    const Setting* setting = find(name);
    if (setting == nullptr) {
      return bad_input("{} is not a setting: did you mean {}?", origin,
                       nearest_name(name, names()).name);
    }
    if (name == config_name) return bad_input("{} cannot be set in a file", origin);
    if (!seen.insert(name).second) return bad_input("{} is set twice", origin);
    if (entry.is_list && !is_list(*setting))
      return bad_input("{} takes one value, not a list", origin);
    if (entry.is_list && entry.text.empty()) continue;
    given_.try_emplace(name, Given{entry.text, origin, file.parent_path()});
  }
  return {};
}

}  // namespace henge::cli
