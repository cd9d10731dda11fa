// Runs scripts in Lua 5.1, with Redis 7.0's interface. Nothing of Lua shows in this header.
#pragma once

#include <functional>
#include <memory>
#include <string_view>

#include "cluster/core/commands/scripts.hpp"
#include "henge/options.hpp"

namespace henge::scripting {

/// Both are called within the engine's own calls.
struct EngineEvents {
  /// A line from redis.log().
  std::function<void(LogLevel, std::string_view)> log;
  /// A script was stopped at a cap. The text names both.
  std::function<void(std::string_view)> stopped;
};

std::unique_ptr<cluster::ScriptEngine> make_lua_engine(EngineEvents events);

}  // namespace henge::scripting
