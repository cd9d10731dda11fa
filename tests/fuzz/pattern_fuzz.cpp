// The scripts' pattern matching gives what Lua's own does, errors included.
#include <array>
#include <string>

#include "cluster/scripting/libraries.hpp"
#include "tests/fuzz/lua_program.hpp"

namespace henge::test {
namespace {

// Lua's own matcher cannot be stopped, so both are short.
constexpr std::size_t max_items = 8;
constexpr std::size_t max_text_bytes = 12;

// clang-format off
constexpr auto items = std::to_array<std::string_view>({
    "a", ".", "*", "(", ")", "b", "+", "-", "?", "^", "$", "%", "[", "]", "[^", "()", "(.)", "(.-)",
    "%a", "%d", "%W", "%s", "%z", "%1", "%2", "%b()", "%b", "%f", "%f[%w]", "[a-b]", "[%]1]", {"\0", 1}});
// clang-format on
constexpr std::string_view letters("aab(1) -]^%\0A\xff", 14);

}  // namespace

void fuzz(std::string_view input) {
  static LuaProgram program(scripting::open_string, R"(
    local ours, input = ...
    local pattern, text = input:match('^([^|]*)|(.*)$')
    local function compare(use)
      local got, expected = {pcall(use, ours)}, {pcall(use, string)}
      for i = 1, math.max(#got, #expected) do
        assert(got[i] == expected[i], ('%q on %q'):format(pattern, text))
      end
    end
    compare(function(s) return s.find(text, pattern) end)
    compare(function(s) return s.match(text, pattern, #pattern % 7 - 3) end)
    compare(function(s) return s.gsub(text, pattern, '<%1%%%0>') end)
    compare(function(s) return s.gsub(text, pattern, function(a, b) return b or a == 'a' and 7 end, 2) end)
    compare(function(s)
      local found = {}
      for a, b in s.gmatch(text, pattern) do found[#found + 1] = a .. ',' .. (b or '') end
      return table.concat(found, ';')
    end))");
  std::string both;
  for (std::size_t count = take_byte(input) % (max_items + 1); count > 0; --count)
    both += items.at(take_byte(input) % items.size());
  both += '|';
  for (const unsigned char byte : input.substr(0, max_text_bytes))
    both += letters[byte % letters.size()];
  program.run(both);
}

}  // namespace henge::test
