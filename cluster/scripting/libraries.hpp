// The libraries that a script sees, each within the Meter's caps.
#pragma once

#include "cluster/scripting/stack.hpp"

namespace henge::scripting {

// Each pushes its table.
void open_string(lua_State* lua);
void open_cjson(lua_State* lua);
void open_cmsgpack(lua_State* lua);
void open_struct(lua_State* lua);

}  // namespace henge::scripting
