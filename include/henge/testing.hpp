// A whole cluster inside a test's own process, on temporary directories and free loopback ports. It
// needs no test framework. Link henge::testing.
//
//   auto cluster = henge::testing::Cluster::start({.nodes = 3}).value();
//   cluster.client().put("k", "v").value();
//   cluster.add_node().value();
//   std::cout << cluster.wait_until_settled().value() << '\n';
//
// Threading  A Cluster is for one thread at a time. Any thread may use its client and its nodes
//            meanwhile.
// Lifetime   References to the client and the nodes last as long as the Cluster, also if it is
// moved.
//            Its destructor stops the nodes and removes their directories.
// Durability The nodes are real ones, with RocksDB and sockets.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iosfwd>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "henge/henge.hpp"

namespace henge::testing {

/// Changes the options with which a node is about to be opened for the first time.
using Configure = std::function<void(NodeOptions&)>;

struct ClusterOptions {
  std::size_t nodes = 3;  ///< They are named "n1", "n2" and so on.
  std::uint32_t partitions = 16;
  std::uint32_t replicas = 2;
  /// For each wait, and each call of the client. Only a test that fails should take this long.
  std::chrono::milliseconds timeout = std::chrono::seconds(60);
  Configure configure{};  ///< For every node. The client takes the first one's password and TLS.
};

/// A copy of a partition that a node has gained.
struct NewCopy {
  std::uint32_t partition = 0;
  std::string node;
};

/// How a settled cluster differs from the last time that it was found settled.
struct Report {
  Status status;
  std::vector<NewCopy> new_copies;
  std::size_t moved = 0;    ///< How many those are.
  std::size_t minimum = 0;  ///< The fewest copies that must move to give each node its new share.
  std::size_t copies = 0;   ///< Of all partitions together.
};

/// "moved 8 of 32 copies (the minimum is 8); n1 has 8, n2 has 8, n3 has 8, n4 has 8"
std::string to_string(const Report& report);
std::ostream& operator<<(std::ostream& out, const Report& report);

/// A call that names no node of this cluster gives Errc::invalid_argument, and one that names a
/// node in the wrong state gives Errc::refused.
class Cluster {
 public:
  /// Returns once the cluster has settled.
  static Result<Cluster> start(ClusterOptions options = {});

  Cluster(Cluster&&) noexcept;
  Cluster& operator=(Cluster&&) noexcept;
  ~Cluster();

  /// It follows the nodes as they come and go.
  Client& client();
  /// The node as it was last started. Once that has stopped, its calls get Errc::closed. Throws
  /// std::out_of_range if there has been no node of this name.
  Node& node(std::string_view name);
  /// The names of the nodes that run, in the order in which they were added.
  std::vector<std::string> names() const;
  /// Their HOST:PORT, for any Redis client.
  std::vector<std::string> addresses() const;

  // Each of these returns once it has happened. The cluster reacts afterwards.

  /// Starts a node that joins, and gives its name.
  Result<std::string> add_node(const Configure& configure = {});
  /// Starts to move all data off the node. It then leaves the cluster.
  Result<void> drain(std::string_view name);
  /// As drain(), and waits until the node has left.
  Result<void> leave(std::string_view name);
  /// Stops the node cleanly: it first hands its partitions to their other copies. It stays a
  /// member.
  Result<void> stop(std::string_view name);
  /// Stops the node at once, with no word to its peers or clients. As after kill -9, it keeps what
  /// it has written.
  Result<void> crash(std::string_view name);
  /// Starts the node again from its directory, after a stop() if it runs. It keeps its port, unless
  /// something else has taken that.
  Result<void> restart(std::string_view name);
  /// Breaks all connections between the node and the others, until heal() or restart(). Clients
  /// still reach it.
  Result<void> isolate(std::string_view name);
  Result<void> heal(std::string_view name);

  /// Waits until all nodes agree that the cluster has settled, which it does not while a member is
  /// stopped or isolated. At the timeout it gives Errc::try_again, and says what is outstanding.
  Result<Report> wait_until_settled();
  /// Waits until the status meets the condition, as the first node sees it that runs and is not
  /// isolated. At the timeout it gives Errc::try_again.
  Result<Status> wait_until(const std::function<bool(const Status&)>& condition);

 private:
  class State;
  explicit Cluster(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace henge::testing
