// Lua's C API, and small helpers for its stack. The library is Lua 5.1 compiled as C++, so an error
// is an exception that runs destructors, and Lua's protected calls catch any other exception too.
#pragma once

#include <lua.hpp>

#include <string>
#include <string_view>

namespace henge::scripting {

inline void push(lua_State* lua, std::string_view bytes) {
  lua_pushlstring(lua, bytes.empty() ? "" : bytes.data(), bytes.size());
}

/// A number becomes a string in its place. Empty for a value of any other type.
inline std::string_view to_view(lua_State* lua, int index) {
  std::size_t size = 0;
  const char* bytes = lua_tolstring(lua, index, &size);
  return {bytes, size};
}

/// The same for an argument, which must be a string or a number.
inline std::string_view check_view(lua_State* lua, int argument) {
  std::size_t size = 0;
  const char* bytes = luaL_checklstring(lua, argument, &size);
  return {bytes, size};
}

/// Pushes a table's field, with no metamethod, and gives its type. `table` must be positive.
inline int push_field(lua_State* lua, int table, std::string_view name) {
  push(lua, name);
  lua_rawget(lua, table);
  return lua_type(lua, -1);
}

/// Raises an error that starts with the script's line.
[[noreturn]] inline void raise(lua_State* lua, const std::string& message) {
  luaL_error(lua, "%s", message.c_str());
  __builtin_unreachable();
}

// These three change the table on top of the stack.

inline void set_function(lua_State* lua, const char* name, lua_CFunction function) {
  lua_pushcfunction(lua, function);
  lua_setfield(lua, -2, name);
}

inline void remove_field(lua_State* lua, const char* name) {
  lua_pushnil(lua);
  lua_setfield(lua, -2, name);
}

/// Puts `guard` in the place of a library's C function, which may have one upvalue.
inline void guard_function(lua_State* lua, const char* name, lua_CFunction guard) {
  lua_getfield(lua, -1, name);
  if (lua_getupvalue(lua, -1, 1) == nullptr) lua_pushnil(lua);
  lua_insert(lua, -2);
  lua_pushcclosure(lua, guard, 2);
  lua_setfield(lua, -2, name);
}

/// Ends a guard. The function runs in the guard's frame, so its errors name the script's line.
inline int run_guarded(lua_State* lua) {
  return lua_tocfunction(lua, lua_upvalueindex(2))(lua);
}

}  // namespace henge::scripting
