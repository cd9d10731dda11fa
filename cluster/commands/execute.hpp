// Runs a request on the primary of its partition. The arguments may come from a peer, so they are
// checked here whatever the session has checked.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "cluster/commands/keyspace.hpp"
#include "cluster/commands/request.hpp"

namespace henge::cluster {

/// Runs a read, write or erase, and appends its one reply.
void execute(const Request& request, Keyspace& keys, std::string& reply);

/// A bounded walk over a partition's records, for SCAN, DBSIZE and their kin.
class Survey {
 public:
  virtual ~Survey() = default;

  /// Has the storage walk the copy, which is committed up to `head`. `visit` leads to visit().
  virtual void start(engine::Storage& storage, Partition partition, Position head,
                     engine::Storage::Visitor visit, engine::Storage::Done<void> done) = 0;
  /// As engine::Storage::Visitor: on a background thread, touching nothing but this object.
  virtual bool visit(engine::Key key, std::string_view record) = 0;
  /// Erases the expired keys that the walk passed over, and appends the reply.
  virtual void finish(Keyspace& keys, std::string& reply) = 0;
};

/// Keeps no reference to the request.
Result<std::shared_ptr<Survey>> start_survey(const Request& request, WallTime now);

}  // namespace henge::cluster
