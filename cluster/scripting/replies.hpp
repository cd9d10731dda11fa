// Converts between replies and Lua's values, by Redis's rules.
#pragma once

#include <string_view>

#include "cluster/core/commands/call.hpp"
#include "cluster/scripting/stack.hpp"

namespace henge::scripting {

/// Pushes the reply at the front of `resp`, which this node has written, and removes it from there.
void push_reply(lua_State* lua, std::string_view& resp);

/// Pushes a table with this one field, as {ok = text} is a status and {err = text} an error.
void push_tagged(lua_State* lua, const char* tag, std::string_view text);

/// Gives the value on top of the stack as the call's reply, and pops it. `resp3` is whether the
/// script has asked for that protocol, in which false is no null.
void give_reply(lua_State* lua, cluster::commands::Call& call, bool resp3);

}  // namespace henge::scripting
