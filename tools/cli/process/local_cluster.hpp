// The demo's nodes: `henge serve` processes on loopback, in a directory that goes with them.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tools/cli/process/child_process.hpp"

namespace henge::cli {

/// A loopback address that was free a moment ago.
Result<std::string> free_address();

class LocalCluster {
 public:
  LocalCluster() = default;
  LocalCluster(const LocalCluster&) = delete;
  LocalCluster& operator=(const LocalCluster&) = delete;
  /// Kills the nodes, and removes their data.
  ~LocalCluster();

  /// Returns once the node answers. The first founds the cluster, and serves the dashboard.
  void start(const std::string& name);
  /// SIGKILL.
  void kill(const std::string& name) { nodes_.erase(name); }
  /// Starts a node that was killed, as it was started before.
  void restart(const std::string& name);
  /// Waits for a node that has left to exit with status 0.
  void await_exit(const std::string& name);
  /// Fails, with the last line of its log, if a node has ended. The `leaver` may, with status 0.
  void check_alive(const std::string& leaver = {}) const;

  /// The founder's.
  const std::string& address() const { return address_; }
  const std::string& dashboard() const { return dashboard_; }
  const std::filesystem::path& dir() const { return dir_; }

 private:
  std::filesystem::path log_of(const std::string& name) const { return dir_ / (name + ".log"); }

  struct Launch {
    std::string address;
    std::vector<std::string> arguments;
  };

  std::map<std::string, Launch> launches_;
  std::filesystem::path dir_;
  std::string address_;
  std::string dashboard_;
  std::map<std::string, std::unique_ptr<ChildProcess>> nodes_;
};

}  // namespace henge::cli
