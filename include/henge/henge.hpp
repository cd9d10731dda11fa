// Henge as a library: a Node inside this process, or a Client of nodes elsewhere. Both are a Store,
// whose header has the operations and what they promise.
#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "henge/options.hpp"
#include "henge/result.hpp"
#include "henge/status.hpp"
#include "henge/store.hpp"

namespace henge {

namespace runtime {
class Runtime;
}  // namespace runtime

/// A whole node: alone with no socket, or a member of a cluster. A process may hold several. It
/// runs threads of its own, and installs no signal handler or global logger.
class Node : public Store {
 public:
  /// Founds a cluster, joins one or restarts, as the directory and the options say. The directory
  /// is locked until the node is closed. A new node that finds its own address in `options.join`
  /// waits until all the others in that list have started, or one of them is in a cluster.
  static Result<Node> open(NodeOptions options);

  Node(Node&&) noexcept = default;
  Node& operator=(Node&& other) noexcept;
  ~Node();

  std::string name() const;
  /// The HOST:PORT at which others reach it; empty with no socket.
  std::string address() const;

  /// Hands all data to the other members, leaves the cluster and closes. After Errc::try_again at
  /// the timeout the node is still open, and goes on draining.
  Result<void> leave(AnyDuration timeout = std::chrono::hours(24));
  /// Hands its partitions to their other copies, syncs and stops, all within 5 seconds. It stays a
  /// member. Later calls get Errc::closed. The destructor does it too.
  void close();

 private:
  friend struct api::Access;
  explicit Node(std::shared_ptr<runtime::Runtime> runtime);

  std::shared_ptr<runtime::Runtime> runtime_;
};

/// Keeps the cluster's map, and sends each request straight to its partition's primary. One client
/// serves any number of threads.
class Client : public Store {
 public:
  /// `nodes` are the HOST:PORT of any members, of which one must answer.
  static Result<Client> connect(const std::vector<std::string>& nodes,
                                const ClientOptions& options = {});

 private:
  using Store::Store;
};

}  // namespace henge
