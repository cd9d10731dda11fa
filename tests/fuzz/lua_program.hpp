// A Lua state for fuzzing one of the scripts' libraries, within the caps that scripts have.
#pragma once

#include <cstdio>
#include <memory>

#include "cluster/scripting/meter.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace henge::test {

/// The program sees Lua's standard libraries, and gets as its arguments the library under test and
/// the input. An error in it is a broken promise.
class LuaProgram {
 public:
  LuaProgram(void (*open)(lua_State*), const char* source) {
    open(lua_.get());
    // Otherwise Lua would fill the table that was just opened with its own functions again.
    lua_newtable(lua_.get());
    lua_replace(lua_.get(), LUA_GLOBALSINDEX);
    lua_newtable(lua_.get());
    lua_setfield(lua_.get(), LUA_REGISTRYINDEX, "_LOADED");
    luaL_openlibs(lua_.get());
    require(luaL_loadstring(lua_.get(), source) == 0);
  }

  void run(std::string_view input) {
    lua_State* lua = lua_.get();
    lua_pushvalue(lua, 2);
    lua_pushvalue(lua, 1);
    scripting::push(lua, input);
    meter_.start();
    const int status = lua_pcall(lua, 2, 0, 0);
    meter_.finish();
    if (meter_.survives(status) && status != 0) {
      std::fprintf(stderr, "%s\n", lua_tostring(lua, -1));
      require(false);
    }
    lua_settop(lua, 2);
  }

 private:
  scripting::Meter meter_;
  std::unique_ptr<lua_State, void (*)(lua_State*)> lua_{meter_.new_state(), lua_close};
};

}  // namespace henge::test
