// The cluster that a subcommand talks to: --node, --password-file, --timeout and the TLS flags,
// and the variables that stand in for some of them.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "henge/henge.hpp"
#include "tools/cli/settings/subcommand.hpp"

namespace henge::cli {

inline constexpr std::string_view default_address = "127.0.0.1:7379";
inline constexpr std::string_view node_variable = "HENGE_NODE";

class Target {
 public:
  /// Adds the flags to `command`. The target is filled by the time that its action runs.
  static const Target& declare(Subcommand command, bool with_node = true);
  /// The same without --node.
  static const Target& declare_access(Subcommand command) { return declare(command, false); }

  /// Whether --node was given.
  bool named() const { return !nodes_.empty(); }
  /// Whether HENGE_NODE stands in for it.
  bool named_by_variable() const { return !variable_nodes_.empty(); }
  /// The members to ask, as HOST:PORT; never empty.
  std::vector<std::string> nodes() const;
  /// Reads the password file.
  Result<ClientOptions> options() const;
  Result<Client> connect() const;

 private:
  std::vector<std::string> nodes_;
  std::vector<std::string> variable_nodes_;
  std::filesystem::path password_file_;
  ClientOptions options_;
};

/// Gives `command` a target's flags, and an action that connects and then does `work`.
void client_action(Subcommand command, std::function<Result<Exit>(Client&)> work);

}  // namespace henge::cli
