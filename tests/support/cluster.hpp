// A cluster of real `henge serve` processes on loopback, known by their names.
//
//   Cluster cluster({.replicas = 2});
//   cluster.grow({"a", "b", "c"});
//   CHECK(cluster["b"].connect()({"SET", "k", "v"}) == "OK");
//   cluster["b"].process().kill();
//   cluster["b"].start();
//   cluster.settle();
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <string>

#include "henge/henge.hpp"
#include "tests/support/connection.hpp"
#include "tests/support/eventually.hpp"
#include "tests/support/process.hpp"
#include "tools/cli/display/waiting.hpp"

namespace henge::test {

/// One data directory, and the process that serves it now or did last.
class Server {
 public:
  std::string name;
  std::filesystem::path dir;
  std::string address = free_address();
  Strings flags;         ///< For each start, besides --dir, --name and --listen.
  std::string password;  ///< Given by connect() and status().
  Strings environment;   ///< NAME=VALUE, for each start.
  std::string program = henge_program();

  /// Starts the process, with `extra` flags for this time alone. Any earlier one must have ended.
  void launch(const Strings& extra = {});
  /// Waits until it answers. Throws if it exits.
  void await() const;
  /// launch(), then await().
  void start(const Strings& extra = {});

  bool running() const { return process_ && process_->running(); }
  const Process& process() const { return process_.value(); }
  Connection connect() const { return Connection(address); }
  /// The cluster as this node sees it. Nothing if it does not answer.
  std::optional<Status> status() const;

 private:
  std::optional<Process> process_;
};

/// Whether the node logs this text in time.
[[nodiscard]] bool logs(const Server& server, std::string_view text);

/// Whether its status comes to have a warning with this text.
[[nodiscard]] bool warns(const Server& server, std::string_view text);

struct ClusterOptions {
  std::uint32_t partitions = 16;
  std::uint32_t replicas = 2;
  Strings flags{};           ///< For every node.
  Strings founding_flags{};  ///< For the first.
  std::string password{};    ///< The nodes' password and secret.
};

class Cluster {
 public:
  explicit Cluster(ClusterOptions options = {});
  virtual ~Cluster() = default;

  /// A node that is not started yet. The first founds the cluster; the others join those that run.
  virtual Server& prepare(const std::string& name, const Strings& flags = {});
  /// prepare(), then Server::start().
  Server& add(const std::string& name, const Strings& flags = {});
  /// Adds each, then settles.
  Status grow(const Strings& names);
  /// Runs `henge leave`, and throws unless both that and the node exit 0.
  void leave(const std::string& name);

  Server& operator[](const std::string& name);
  std::deque<Server>& servers() { return servers_; }
  /// The addresses of the nodes that run.
  Strings addresses() const;

  /// From the first node that runs, which must not be paused.
  Status status() const;
  /// Waits until every node that runs reports the same settled map, and returns that.
  Status settle() const;
  /// A client of the nodes that run, with as much patience as a test has.
  Client client() const;
  /// Runs a subcommand with --node (the first that runs) and any --password-file.
  Finished henge(const Strings& arguments, const ProcessOptions& options = {}) const;

  /// For a test's other files.
  const TempDir& files() const { return files_; }

 private:
  const Server& first_running() const;

  ClusterOptions options_;
  TempDir files_;
  Strings password_flags_;
  std::deque<Server> servers_;
};

using cli::find_member;

}  // namespace henge::test
