// The map store in etcd, as a node uses it. It has a thread only once a map has named an etcd.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>

#include "cluster/core/peers/host.hpp"
#include "net/transport/loop.hpp"

namespace henge::etcd {

class MapKey;

/// Whether they are whole, and their files can be used.
Result<void> check_credentials(const EtcdCredentials& credentials);

/// One caller at a time. No callback is posted once it has stopped.
class EtcdStore final : public cluster::MapStore {
 public:
  /// From any thread: runs the task in a later turn of the core.
  using Post = std::function<void(std::function<void()>)>;

  EtcdStore(EtcdCredentials credentials, LogHandler log, net::Loop::ExceptionHandler on_exception);
  ~EtcdStore();

  // Before a node founds or joins the cluster of `map`. These wait for an etcd that is starting.

  /// Whether this node can use etcd, and the key is free or that cluster's. It changes nothing.
  Result<void> check(const cluster::ClusterMap& map, std::chrono::milliseconds patience);
  /// Takes the key for that cluster. It may be called again.
  Result<void> claim(const cluster::ClusterMap& map, std::chrono::milliseconds patience);

  /// The node has this map now. `offer` gets newer ones from the etcd that it names, if any. It and
  /// the answers to swaps go through `post`.
  void follow(const cluster::ClusterMap& map, cluster::MemberId self, Post post,
              std::function<void(cluster::ClusterMap)> offer);
  /// The last map given to follow() must name an etcd.
  void swap(const cluster::ClusterMap& base, const cluster::ClusterMap& next_map,
            Done done) override;
  bool reachable() const override;
  std::string trouble() const override;
  void set_password(const std::string& password);
  void stop();

 private:
  std::shared_ptr<MapKey> open(const cluster::ClusterMap& map, cluster::MemberId self);

  EtcdCredentials credentials_;
  const LogHandler log_;
  const net::Loop::ExceptionHandler on_exception_;
  std::optional<net::Loop> loop_;
  std::optional<cluster::EtcdSettings> settings_;
  std::shared_ptr<MapKey> key_;
  Post post_;
};

}  // namespace henge::etcd
