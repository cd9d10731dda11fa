// Runs a request over several partitions at once, if this node has them all and no other has a
// copy. That is one write to the disk, with no intent or decision.
#pragma once

#include "cluster/core/routing/router.hpp"

namespace henge::cluster {

class LocalTransactions final : private Workspace::Source {
 public:
  enum class Outcome : std::uint8_t {
    answered,   ///< The caller gets its answer, perhaps already has.
    not_yet,    ///< It needs records from the disk, or must wait. workspace() shows which keys.
    elsewhere,  ///< It has to be coordinated.
  };

  LocalTransactions(const View& view, Router& router, Replicas& replicas)
      : view_(view), router_(router), replicas_(replicas), shared_(replicas.shared()) {}

  /// Whether this node alone has the partition.
  bool reaches(Partition partition) override;
  /// `seed` is as for a Keyspace. Unless it is answered, nothing has been changed.
  /// One that `splits` into a piece for each partition is not run here if it reads much, as the
  /// pieces can wait for memory one by one.
  Outcome run(const Request& request, bool splits, std::uint64_t seed, Caller& caller,
              std::uint64_t ticket);
  Workspace& workspace() { return shared_.workspace; }

 private:
  std::optional<std::string_view> read(Partition partition, engine::Key key) override;
  Outcome check(const Keyspace& keys, Access access, const PendingReply& reply_to);
  void commit(Access access, const PendingReply& reply_to);

  const View& view_;
  Router& router_;
  Replicas& replicas_;
  ExecutorShared& shared_;
  /// What the request that is running may still read.
  std::ptrdiff_t allowance_ = 0;
};

}  // namespace henge::cluster
