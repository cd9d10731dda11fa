// What a script can reach: no file, loader or bytecode, and nothing that it could change for
// another script to see.
#pragma once

#include "cluster/scripting/redis_library.hpp"

namespace henge::scripting {

/// Opens the libraries in a new state, and makes its globals a read-only view of them. Pushes the
/// table behind that view, in which the caller may set more. `run` must outlive the state.
void open_sandbox(lua_State* lua, Run& run);

}  // namespace henge::scripting
