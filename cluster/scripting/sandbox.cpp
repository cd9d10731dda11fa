#include "cluster/scripting/sandbox.hpp"

#include <algorithm>
#include <cstdint>

#include "cluster/scripting/libraries.hpp"
#include "cluster/scripting/meter.hpp"

extern "C" {
#include <lua-bitop.h>
}

namespace henge::scripting {
namespace {

/// No table within the cap on memory has more, though one with gaps may claim any length.
constexpr std::int64_t max_elements = max_memory / 16;

// Read-only tables.

int refuse_write(lua_State* lua) {
  raise(lua, "Attempt to modify a readonly table");
}

int refuse_unknown_global(lua_State* lua) {
  return luaL_error(lua, "Script attempted to access nonexistent global variable '%s'",
                    luaL_checkstring(lua, 2));
}

/// For the metatable on top of the stack: getmetatable() will not give it, nor setmetatable()
/// replace it.
void hide_metatable(lua_State* lua) {
  lua_pushboolean(lua, 0);
  lua_setfield(lua, -2, "__metatable");
}

/// Replaces the table on top of the stack with an empty one that reads from it.
void make_read_only(lua_State* lua) {
  lua_newtable(lua);
  lua_newtable(lua);
  lua_pushvalue(lua, -3);
  lua_setfield(lua, -2, "__index");
  set_function(lua, "__newindex", refuse_write);
  hide_metatable(lua);
  lua_setmetatable(lua, -2);
  lua_remove(lua, -2);
}

/// For the functions that write to their first argument without asking its metatable.
void check_writable(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  if (luaL_getmetafield(lua, 1, "__newindex") == 0) return;
  if (lua_tocfunction(lua, -1) == refuse_write) refuse_write(lua);
  lua_pop(lua, 1);
}

// The basic functions.

int rawset(lua_State* lua) {
  check_writable(lua);
  return run_guarded(lua);
}

/// The stack holds one spare value, and then the results or the error.
int finish_protected_call(lua_State* lua, int status) {
  Meter& meter = Meter::of(lua);
  if (!meter.survives(status)) meter.stop(meter.stopped());
  luaL_checkstack(lua, 1, "too many results");
  lua_pushboolean(lua, status == 0 ? 1 : 0);
  lua_replace(lua, 1);
  return lua_gettop(lua);
}

/// As in Redis, a command's error is caught as a string.
int pcall(lua_State* lua) {
  luaL_checkany(lua, 1);
  lua_pushnil(lua);
  lua_insert(lua, 1);
  const int status = lua_pcall(lua, lua_gettop(lua) - 2, LUA_MULTRET, 0);
  const int count = finish_protected_call(lua, status);
  if (status == 0 || !lua_istable(lua, 2)) return count;
  push_field(lua, 2, "err") == LUA_TSTRING ? lua_replace(lua, 2) : lua_pop(lua, 1);
  return count;
}

int xpcall(lua_State* lua) {
  luaL_checkany(lua, 2);
  lua_settop(lua, 2);
  lua_insert(lua, 1);
  return finish_protected_call(lua, lua_pcall(lua, 0, LUA_MULTRET, 1));
}

/// Lua's own overflows an integer in counting them.
int unpack(lua_State* lua) {
  luaL_checktype(lua, 1, LUA_TTABLE);
  const std::int64_t first = luaL_optint(lua, 2, 1);
  const std::int64_t last = luaL_optint(lua, 3, static_cast<lua_Integer>(lua_objlen(lua, 1)));
  if (last - first >= LUAI_MAXCSTACK) raise(lua, "too many results to unpack");
  return run_guarded(lua);
}

/// The other options would change the collector for later scripts.
int collectgarbage(lua_State* lua) {
  static constexpr const char* options[] = {"collect", "count", "step", nullptr};
  luaL_checkoption(lua, 1, "collect", options);
  lua_settop(lua, std::min(lua_gettop(lua), 1));
  return run_guarded(lua);
}

void open_library(lua_State* lua, lua_CFunction open) {
  lua_pushcfunction(lua, open);
  lua_call(lua, 0, 1);
}

void open_base(lua_State* lua) {
  lua_newtable(lua);
  open_library(lua, luaopen_base);
  for (const char* name :
       {"_VERSION", "assert", "collectgarbage", "error", "gcinfo", "getmetatable", "ipairs", "next",
        "pairs", "rawequal", "rawget", "rawset", "select", "setmetatable", "tonumber", "tostring",
        "type", "unpack"}) {
    lua_getfield(lua, -1, name);
    lua_setfield(lua, -3, name);
  }
  lua_pop(lua, 1);
  set_function(lua, "pcall", pcall);
  set_function(lua, "xpcall", xpcall);
  guard_function(lua, "collectgarbage", collectgarbage);
  guard_function(lua, "rawset", rawset);
  guard_function(lua, "unpack", unpack);
}

// The table library.

/// Moving elements calls and allocates nothing, so the Meter could not stop it.
void check_move_from(lua_State* lua, std::int64_t position) {
  const auto size = static_cast<std::int64_t>(lua_objlen(lua, 1));
  luaL_argcheck(lua, size <= max_elements && size - position <= max_elements, 2,
                "position out of bounds");
}

int insert(lua_State* lua) {
  check_writable(lua);
  if (lua_gettop(lua) == 3) check_move_from(lua, luaL_checkint(lua, 2));
  return run_guarded(lua);
}

int remove(lua_State* lua) {
  check_writable(lua);
  if (!lua_isnoneornil(lua, 2)) check_move_from(lua, 1);
  return run_guarded(lua);
}

int less_than(lua_State* lua) {
  lua_pushboolean(lua, lua_lessthan(lua, 1, 2));
  return 1;
}

/// Each comparison is to be a call, at which the Meter reads the time.
int sort(lua_State* lua) {
  check_writable(lua);
  luaL_argcheck(lua, lua_objlen(lua, 1) <= max_elements, 1, "array too big");
  if (lua_isnoneornil(lua, 2)) {
    lua_settop(lua, 1);
    lua_pushcfunction(lua, less_than);
  }
  return run_guarded(lua);
}

void open_table(lua_State* lua) {
  open_library(lua, luaopen_table);
  guard_function(lua, "insert", insert);
  guard_function(lua, "remove", remove);
  guard_function(lua, "sort", sort);
}

// Numbers.

int random(lua_State* lua) {
  Run& run = Run::of(lua);
  const double fraction =
      static_cast<double>(cluster::scramble(++run.random_state) >> 11) * 0x1p-53;
  const int count = lua_gettop(lua);
  if (count > 2) raise(lua, "wrong number of arguments");
  if (count == 0) {
    lua_pushnumber(lua, fraction);
    return 1;
  }
  const lua_Integer low = count == 2 ? luaL_checkint(lua, 1) : 1;
  const lua_Integer high = luaL_checkint(lua, count);
  luaL_argcheck(lua, low <= high, count, "interval is empty");
  lua_pushinteger(lua,
                  low + static_cast<lua_Integer>(fraction * static_cast<double>(high - low + 1)));
  return 1;
}

int randomseed(lua_State* lua) {
  Run::of(lua).random_state = cluster::scramble(luaL_checkinteger(lua, 1));
  return 0;
}

/// Lua's own generator is the C library's, which belongs to the whole process.
void open_math(lua_State* lua, Run& run) {
  open_library(lua, luaopen_math);
  run.set_function(lua, "random", random);
  run.set_function(lua, "randomseed", randomseed);
}

/// The library writes outside its buffer if it is asked for -2^31 digits.
int tohex(lua_State* lua) {
  if (!lua_isnone(lua, 2)) {
    const double digits = luaL_checknumber(lua, 2);
    lua_pushnumber(lua, digits >= -8 ? std::min(digits, 8.0) : -8);
    lua_replace(lua, 2);
  }
  return run_guarded(lua);
}

void open_bit(lua_State* lua) {
  open_library(lua, luaopen_bit);
  guard_function(lua, "tohex", tohex);
}

}  // namespace

void open_sandbox(lua_State* lua, Run& run) {
  open_base(lua);
  const auto add = [&](const char* name) {
    make_read_only(lua);
    lua_setfield(lua, -2, name);
  };
  open_bit(lua);
  add("bit");
  open_cjson(lua);
  add("cjson");
  open_cmsgpack(lua);
  add("cmsgpack");
  open_math(lua, run);
  add("math");
  open_redis(lua, run);
  add("redis");
  open_string(lua);
  add("string");
  open_struct(lua);
  add("struct");
  open_table(lua);
  add("table");

  // The metatable of strings leads to the string library itself.
  push(lua, "");
  lua_getmetatable(lua, -1);
  hide_metatable(lua);
  lua_pop(lua, 2);

  lua_newtable(lua);
  set_function(lua, "__index", refuse_unknown_global);
  lua_setmetatable(lua, -2);
  lua_pushvalue(lua, -1);
  make_read_only(lua);
  lua_pushvalue(lua, -1);
  lua_setfield(lua, -3, "_G");
  lua_replace(lua, LUA_GLOBALSINDEX);
}

}  // namespace henge::scripting
