// Kills, pauses and cuts off a real node while clients record what they see.
#pragma once

#include <functional>
#include <string>

#include "tests/support/cluster.hpp"
#include "tests/support/proxy.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {

/// A cluster whose nodes reach each other through a proxy.
struct ProxiedCluster {
  explicit ProxiedCluster(ClusterOptions options = {}) : cluster(std::move(options)) {}

  void add(const std::string& name, const Strings& flags = {});
  Proxy::End end(const std::string& name) {
    return {cluster[name].process().pid(), cluster[name].address};
  }

  Proxy proxy;
  Cluster cluster;
};

/// Writes to every partition through `server`, and prints how long the last one took.
void time_failover(const Server& server, std::uint32_t partitions, const std::string& fault,
                   std::chrono::steady_clock::time_point since);

/// Causes a fault that lasts, and prints how soon the writers are back to half of their rate. A
/// busy machine may never give them that, so a tenth will do after the 15 s that a cluster may
/// take.
void time_recovery(const Writers& writers, const std::string& fault,
                   const std::function<void()>& strike);

/// Strikes `victim` in each way in turn, and prints how long each failover took. Every partition
/// must go on through `witness`, and the recorded history must be linearizable.
void inject_each_fault(ProxiedCluster& proxied, Server& victim, const Server& witness);

}  // namespace henge::test
