// A command on keys that is more than one request to one partition.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

struct Coordination {
  /// Under this number the command may pass locks that it was given earlier. 0 for none.
  std::uint64_t holder = 0;
  bool locks_first = false;
  /// For how long its locks are to outlast it.
  std::optional<Duration> keeps_locks;
  /// It is worth trying LocalTransactions.
  bool may_be_local = true;
  /// None of the client's requests is still on its way.
  bool is_first = false;
};

/// What TRANSACT asks for. Any other command asks for nothing.
Coordination coordination_of(const commands::Command& command, Arguments arguments);

/// Runs it as a transaction, or as far as the cluster's level allows. It copies the request.
std::unique_ptr<Operation> keyed_operation(ClientState& client, const commands::Command& command,
                                           const Request& request, const Coordination& how = {});

/// Why the cluster cannot take this command yet, if it cannot.
std::optional<std::string> level_error(const ClientState& client, const commands::Command& command,
                                       Arguments arguments);

/// A script's command as an EVAL, if this node knows the script, which it does after an EVAL.
class ScriptCall {
 public:
  /// `command` and `arguments` may be any. They are replaced by what is to be run.
  ScriptCall(const ClientState& client, const commands::Command*& command, Arguments& arguments);

 private:
  std::shared_ptr<const std::string> source_;
  std::vector<std::string_view> arguments_;
};

}  // namespace henge::cluster::session
