// What a client knows of its cluster: the map, which nodes answer, and idle links to them.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "cluster/api/client/node_connection.hpp"
#include "cluster/core/keyspace/partitioning.hpp"

namespace henge::api {

/// Where to send requests, as of one moment. Any node forwards, so a stale route costs only time.
struct Routes {
  std::vector<std::string> addresses;     ///< The first takes what is for no partition.
  std::vector<std::size_t> by_partition;  ///< Indexes into `addresses`.
  cluster::Partitioning partitioning;
};

/// Thread-safe.
class ClusterView {
 public:
  ClusterView(std::vector<std::string> seeds, Connector connector)
      : seeds_(std::move(seeds)), connector_(std::move(connector)) {}

  /// Gets the first map, from the first seed that answers.
  Result<void> bootstrap(Clock::time_point deadline);

  /// Asks for a newer map first, if one is due. Requires a successful bootstrap().
  std::shared_ptr<const Routes> routes(Clock::time_point deadline);
  /// Asks this node for a newer map now.
  void refresh(const std::string& address, Clock::time_point deadline);

  /// An idle link or a new one, to a node of this cluster. A node that fails here is avoided.
  Result<std::unique_ptr<NodeConnection>> borrow(const std::string& address,
                                                 Clock::time_point deadline);
  /// Every reply on the link must have been read.
  void give_back(const std::string& address, std::unique_ptr<NodeConnection> link);
  /// Routes around the node for a while, and asks another for the map.
  void avoid(const std::string& address);
  /// The next map is to come from another node than this one.
  void doubt(const std::string& address);

 private:
  struct Contact {
    std::vector<std::unique_ptr<NodeConnection>> idle;
    std::optional<Clock::time_point> failed_at;
  };

  std::unique_ptr<NodeConnection> take_idle(const std::string& address);
  Result<void> learn_map(const std::string& address, NodeConnection& link,
                         Clock::time_point deadline);
  /// Requires the mutex.
  void plan_routes();

  const std::vector<std::string> seeds_;
  const Connector connector_;

  std::mutex mutex_;
  std::optional<cluster::ClusterMap> map_;
  std::map<std::string, Contact> contacts_;
  std::shared_ptr<const Routes> routes_;
  Clock::time_point refresh_at_;
  std::optional<std::string> doubted_;
  std::size_t doubts_ = 0;
};

}  // namespace henge::api
