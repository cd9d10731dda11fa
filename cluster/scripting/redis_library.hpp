// The table `redis`, through which a script runs commands.
#pragma once

#include <cstdint>
#include <exception>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "cluster/core/commands/scripts.hpp"
#include "cluster/scripting/stack.hpp"
#include "henge/options.hpp"

namespace henge::scripting {

/// All that one run of a script may change, besides its keys and its own values.
struct Run {
  cluster::commands::Call* call = nullptr;
  cluster::commands::ScriptMode mode;
  bool resp3 = false;
  std::uint64_t random_state = 0;
  std::size_t commands = 0;
  /// Once a record has been missed, the count of commands at which the run ends.
  std::size_t last_command = 0;
  std::size_t published_bytes = 0;
  /// Lines for the log, which does not get them if the run has missed a record.
  std::vector<std::pair<LogLevel, std::string>> log;
  /// What a command has thrown. Lua would swallow it.
  std::exception_ptr exception;

  // These keep their memory from one command to the next.
  std::vector<std::string_view> arguments;
  std::string reply;

  /// Adds a function that can call of() to the table on top of the stack.
  void set_function(lua_State* lua, const char* name, lua_CFunction function);
  static Run& of(lua_State* lua);
};

/// Pushes its table.
void open_redis(lua_State* lua, Run& run);

/// In lower-case hexadecimal.
std::string sha1_of(std::string_view bytes);

}  // namespace henge::scripting
