// The settings of `henge serve`: each is declared here once, for flags, variables and the file.
#pragma once

#include <filesystem>
#include <vector>

#include "henge/options.hpp"
#include "tools/cli/settings/settings.hpp"

namespace henge::cli {

struct ServeOptions {
  NodeOptions node;
  LogLevel log_level = LogLevel::info;
  std::filesystem::path password_file;
  std::filesystem::path secret_file;
  std::filesystem::path etcd_password_file;
};

/// Their setters fill `options`.
std::vector<Setting> serve_settings(ServeOptions& options);

/// Reads those three files again, into `node`. One that is gone or was a pipe keeps its old value.
Result<void> reread_secrets(const ServeOptions& options, NodeOptions& node);

}  // namespace henge::cli
