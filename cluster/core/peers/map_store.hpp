// Whatever decides changes of the cluster map: the keepers, or etcd.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "cluster/core/map/cluster_map.hpp"

namespace henge::cluster {

struct SwapAnswer {
  bool accepted = false;
  /// The store's map, unless the node has been given it already.
  std::optional<ClusterMap> current;
};

class MapStore {
 public:
  using Done = std::function<void(Result<SwapAnswer>)>;

  /// Replaces the map with `next` if it is at `base`, or if the store has none and `base` is the
  /// map that named it. An error, or no answer, means that the outcome is unknown.
  virtual void swap(const ClusterMap& base, const ClusterMap& next, Done done) = 0;
  /// Whether a swap sent now would probably be answered.
  virtual bool reachable() const = 0;
  /// Whether to send a swap now. For some stores only a request can show that they are back.
  virtual bool worth_trying() const { return true; }
  /// Why it would refuse a swap or not answer, in its own words. Empty if nothing is known.
  virtual std::string trouble() const { return {}; }

 protected:
  ~MapStore() = default;
};

}  // namespace henge::cluster
