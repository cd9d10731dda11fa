// One Lua state, in which scripts are compiled once and then run, one at a time.
#pragma once

#include <memory>
#include <string>

#include "cluster/scripting/meter.hpp"
#include "cluster/scripting/redis_library.hpp"
#include "cluster/scripting/script.hpp"

namespace henge::scripting {

class Interpreter {
 public:
  Interpreter();
  Interpreter(const Interpreter&) = delete;
  Interpreter& operator=(const Interpreter&) = delete;

  /// Gives the error, with its class, or nothing. The meter says if it was stopped.
  std::string compile(const Script& script);
  /// Gives the call's reply, unless the meter says that it was stopped.
  void run(const Script& script, cluster::Arguments keys, cluster::Arguments values,
           cluster::commands::Call& call);

  const Meter& meter() const { return meter_; }
  /// What the last run has asked to have logged.
  const auto& log() const { return run_.log; }
  /// Whether to replace it before the next script: it was stopped at a cap, which may be at any
  /// allocation within Lua, or it holds much memory. Nothing else frees a compiled script.
  bool worn() const;

 private:
  /// Runs `work` under the meter, and catches what it throws.
  template <class Work>
  void protect(Work work);
  /// Pushes the script's function, or else gives the error.
  std::string push_function(const Script& script);
  void set_global(const char* name, cluster::Arguments strings);
  std::string describe_error(const Script& script);
  static int note_error_line(lua_State* lua);

  Meter meter_;
  Run run_;
  std::unique_ptr<lua_State, void (*)(lua_State*)> state_;
  // In the registry.
  int globals_ = LUA_NOREF;
  int functions_ = LUA_NOREF;
  int error_handler_ = LUA_NOREF;
  int error_line_ = 0;
};

}  // namespace henge::scripting
