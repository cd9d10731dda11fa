// Settings that may each come from a flag, a HENGE_* variable or a TOML file, in that order of
// precedence.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "tools/cli/settings/subcommand.hpp"

namespace henge::cli {

struct Setting {
  std::string name;  ///< The flag without its dashes.
  /// For --help. With FILE or DIR, a relative path in the settings file starts from that file. With
  /// a comma it is a list. With none it is a switch, whose text is "true" or "false".
  std::string shape;
  std::string help;
  Setter set;
  std::string shown_default{};
};

class Settings {
 public:
  /// Adds a flag for each setting, and --config.
  void declare(Subcommand command, std::vector<Setting> settings);

  /// Calls each setter with the text that wins, if there is any. An error is wrong usage. Gives the
  /// HENGE_* variables that are like no setting, and so are taken to be somebody else's.
  Result<std::vector<std::string>> apply();

 private:
  struct Given {
    std::string text;
    std::string origin;            ///< For messages.
    std::filesystem::path base{};  ///< Where a relative path starts.
  };

  const Setting* find(std::string_view name) const;
  std::vector<std::string> names() const;
  Result<std::vector<std::string>> read_environment();
  Result<void> read_file(const std::filesystem::path& file);

  std::vector<Setting> settings_;
  std::map<std::string, bool> switches_;
  std::map<std::string, Given> given_;
};

}  // namespace henge::cli
