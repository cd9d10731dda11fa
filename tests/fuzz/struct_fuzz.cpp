// struct.unpack: any format and bytes give an error, or values and a place within the bytes.
#include "cluster/scripting/libraries.hpp"
#include "tests/fuzz/lua_program.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  static LuaProgram program(scripting::open_struct, R"(
    local struct, input = ...
    local letters, format = '<>! xbBhHlLTiIcsfd0123489', ''
    local length = (input:byte(1) or 0) % 8
    for i = 2, math.min(1 + length, #input) do
      local at = 1 + input:byte(i) % #letters
      format = format .. letters:sub(at, at)
    end
    local bytes = input:sub(2 + length)
    local outcome = {pcall(struct.unpack, format, bytes)}
    local last = outcome[#outcome]
    assert(outcome[1] and last >= 1 and last <= #bytes + 1 or type(last) == 'string', format))");
  program.run(input);
}

}  // namespace henge::test
