// The distribution's cjson, without its settings, which would outlast a script. It takes its
// buffers from malloc and cannot be interrupted, so the cost of each call is checked beforehand.
#include "cluster/scripting/libraries.hpp"
#include "cluster/scripting/meter.hpp"

extern "C" {
#include <lua-cjson.h>
}

namespace henge::scripting {
namespace {

/// cjson's own.
constexpr int max_depth = 1000;
// At most so many bytes of text.
constexpr std::size_t number_bytes = 24;
constexpr std::size_t escape_bytes = 6;
constexpr std::size_t punctuation_bytes = 16;
/// An array may have a few gaps, each of which becomes null.
constexpr std::size_t gaps_bytes = 64;
// At most so many bytes of Lua's memory, besides those of the strings.
constexpr std::size_t element_bytes = 64;
constexpr std::size_t table_or_field_bytes = 96;

/// Adds what the value on top of the stack may take as JSON. A table counts each time it occurs.
void measure(lua_State* lua, Meter& meter, int depth, std::size_t& bytes) {
  if (lua_type(lua, -1) == LUA_TSTRING) {
    const std::string_view text = to_view(lua, -1);
    meter.count_steps(text.size());
    for (const unsigned char byte : text) {
      const bool escaped = byte < ' ' || byte == 0x7f || byte == '"' || byte == '/' || byte == '\\';
      bytes += escaped ? escape_bytes : 1;
    }
  } else if (lua_istable(lua, -1)) {
    if (depth == max_depth)
      luaL_error(lua, "Cannot serialise, excessive nesting (%d)", max_depth + 1);
    luaL_checkstack(lua, 3, "too many nested tables");
    bytes += gaps_bytes;
    for (lua_pushnil(lua); lua_next(lua, -2) != 0;) {
      bytes += punctuation_bytes;
      measure(lua, meter, depth + 1, bytes);
      lua_pop(lua, 1);
      if (lua_type(lua, -1) == LUA_TSTRING) measure(lua, meter, depth + 1, bytes);
    }
  } else {
    bytes += number_bytes;
  }
  meter.count_steps(1);
  if (bytes > max_memory) meter.stop(Stop::memory);
}

int run_with_room(lua_State* lua, std::size_t bytes) {
  Meter& meter = Meter::of(lua);
  meter.require(bytes);
  const Meter::Leeway leeway(meter);
  return run_guarded(lua);
}

int encode(lua_State* lua) {
  std::size_t bytes = 0;
  if (lua_gettop(lua) == 1) measure(lua, Meter::of(lua), 0, bytes);
  return run_with_room(lua, bytes);
}

int decode(lua_State* lua) {
  const std::string_view text = lua_gettop(lua) == 1 ? check_view(lua, 1) : "";
  std::size_t bytes = text.size();
  for (const char byte : text) {
    if (byte == ',') bytes += element_bytes;
    if (byte == '[' || byte == '{' || byte == ':') bytes += table_or_field_bytes;
  }
  return run_with_room(lua, bytes);
}

}  // namespace

void open_cjson(lua_State* lua) {
  lua_pushcfunction(lua, luaopen_cjson);
  lua_call(lua, 0, 1);
  lua_getfield(lua, -1, "encode_keep_buffer");
  lua_pushboolean(lua, 0);
  lua_call(lua, 1, 0);

  lua_newtable(lua);
  for (const char* name : {"encode", "decode", "null"}) {
    lua_getfield(lua, -2, name);
    lua_setfield(lua, -2, name);
  }
  lua_remove(lua, -2);
  guard_function(lua, "encode", encode);
  guard_function(lua, "decode", decode);
}

}  // namespace henge::scripting
