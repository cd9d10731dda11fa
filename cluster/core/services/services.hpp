// What a node does for its clients besides taking a request to one partition.
#pragma once

#include "cluster/core/services/alarms.hpp"
#include "cluster/core/services/broker.hpp"
#include "cluster/core/services/census.hpp"
#include "cluster/core/services/local_transactions.hpp"
#include "cluster/core/services/queries.hpp"
#include "cluster/core/services/resolver.hpp"
#include "cluster/core/services/sweeper.hpp"

namespace henge::cluster {

class Services {
 public:
  Services(const View& its_view, Peers& its_peers, Router& router, Replicas& replicas,
           engine::Storage& its_storage, ScriptEngine* scripts);

  /// Returns whether the message was for one of the services.
  bool on(MemberId from, const Message& message);
  void on_link_change(MemberId peer);
  void tick();
  /// Submits what they have waiting, which no answer may do itself. Returns whether there was any.
  bool advance();
  bool has_work() const { return resolver.has_work() || sweeper.has_work() || census.has_work(); }
  /// No transaction that this node coordinates is under way.
  bool idle() const { return coordinators == 0 && resolver.idle(); }
  void stop();

  /// Why the cluster cannot do what needs its next level, if it cannot.
  std::optional<std::string> level_error(std::string_view what) const;

  const View& view;
  const Peers& peers;
  const engine::Storage& storage;
  ExecutorShared& shared;

  Queries queries;
  Resolver resolver;
  LocalTransactions local_transactions;
  Alarms alarms;
  Broker broker;
  Sweeper sweeper;
  Census census;
  std::size_t coordinators = 0;
};

}  // namespace henge::cluster
