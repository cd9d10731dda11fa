// What runs scripts. Lua stands behind this, so that a program can be built without it.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "cluster/core/commands/call.hpp"

namespace henge::cluster {

/// One for each node, used under the core's exclusion.
class ScriptEngine {
 public:
  virtual ~ScriptEngine() = default;

  /// Compiles and remembers a script, and gives its SHA-1. An error's message has its class.
  virtual Result<std::string> load(std::string_view source) = 0;
  /// Null if it has not been loaded here, or has been forgotten.
  virtual std::shared_ptr<const std::string> find(std::string_view sha1) = 0;
  virtual void flush() = 0;
  /// Gives the call's one reply. It runs each of the script's commands with
  /// commands::call_nested().
  virtual void run(std::string_view source, Arguments keys, Arguments values,
                   commands::Call& call) = 0;
};

namespace commands {

struct ScriptMode {
  std::uint8_t database = 0;  ///< SELECT changes it, for the rest of the script.
  bool read_only = false;
};

/// Runs a command of a script. It must have at least its name.
void call_nested(Call& script, ScriptMode& mode, Arguments arguments, net::ReplyBuilder& reply);

}  // namespace commands
}  // namespace henge::cluster
