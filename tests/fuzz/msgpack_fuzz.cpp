// cmsgpack: any bytes give a value or an error, and a value comes back the same once it is packed.
#include "cluster/scripting/libraries.hpp"
#include "tests/fuzz/lua_program.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  static LuaProgram program(scripting::open_cmsgpack, R"(
    local cmsgpack, input = ...
    local function same(a, b, depth)
      if type(a) ~= 'table' then return a == b or (a ~= a and b ~= b) end
      if depth == 16 then return b == nil end
      for key, value in pairs(a) do
        if type(key) == 'table' then return true end
        if not same(value, b[key], depth + 1) then return false end
      end
      for key in pairs(b) do
        if a[key] == nil then return false end
      end
      return true
    end
    -- A key that is a table too deep to pack becomes nil, which cannot be unpacked.
    local function survives(value)
      local ok, again = pcall(cmsgpack.unpack, cmsgpack.pack(value))
      return ok and same(value, again, 0) or not ok and again:find('index is nil')
    end

    local offset = 0
    while offset >= 0 and #input > 0 do
      local ok, following, value = pcall(cmsgpack.unpack_one, input, offset)
      if not ok then return assert(type(following) == 'string') end
      assert(following == -1 or (following > offset and following < #input))
      assert(survives(value))
      offset = following
    end)");
  program.run(input);
}

}  // namespace henge::test
