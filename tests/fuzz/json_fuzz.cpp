// cjson: any text gives a value or an error, and what a value is encoded as decodes again.
#include "cluster/scripting/libraries.hpp"
#include "tests/fuzz/lua_program.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  static LuaProgram program(scripting::open_cjson, R"(
    local cjson, input = ...
    local ok, value = pcall(cjson.decode, input:sub(2))
    if not ok then return assert(type(value) == 'string') end
    local encoded, text = pcall(cjson.encode, value)
    assert(type(text) == 'string')
    if encoded then assert(type(cjson.decode(text)) == type(value)) end)");
  program.run(input);
}

}  // namespace henge::test
