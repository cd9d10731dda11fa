// Lua's string library, with the functions that could run for long replaced by ones that can be
// stopped.
#include <algorithm>
#include <cstring>

#include "cluster/scripting/libraries.hpp"
#include "cluster/scripting/pattern.hpp"

namespace henge::scripting {
namespace {

bool remove_anchor(std::string_view& pattern) {
  const bool anchored = pattern.starts_with('^');
  if (anchored) pattern.remove_prefix(1);
  return anchored;
}

/// The third argument of find and match counts from 1, or from the end if it is negative.
std::size_t search_start(lua_State* lua, std::string_view text) {
  const lua_Integer size = std::ssize(text);
  const lua_Integer position = luaL_optinteger(lua, 3, 1);
  return std::clamp<lua_Integer>(position < 0 ? size + position : position - 1, 0, size);
}

int push_nil(lua_State* lua) {
  lua_pushnil(lua);
  return 1;
}

int push_range(lua_State* lua, std::size_t start, std::size_t end) {
  lua_pushinteger(lua, static_cast<lua_Integer>(start + 1));
  lua_pushinteger(lua, static_cast<lua_Integer>(end));
  return 2;
}

int search(lua_State* lua, bool gives_range) {
  const std::string_view text = check_view(lua, 1);
  std::string_view pattern = check_view(lua, 2);
  std::size_t start = search_start(lua, text);
  const bool anchored = remove_anchor(pattern);
  const std::size_t last_start = anchored ? start : text.size();
  for (Matcher matcher(lua, text, pattern); start <= last_start; ++start) {
    const auto end = matcher.match_at(start);
    if (!end) continue;
    if (!gives_range) return matcher.push_captures();
    push_range(lua, start, *end);
    return matcher.captures() == 0 ? 2 : 2 + matcher.push_captures();
  }
  return push_nil(lua);
}

int match(lua_State* lua) {
  return search(lua, false);
}

int find(lua_State* lua) {
  const std::string_view text = check_view(lua, 1);
  const std::string_view word = check_view(lua, 2);
  const bool plain =
      lua_toboolean(lua, 4) != 0 || std::strpbrk(lua_tostring(lua, 2), "^$*+?.([%-") == nullptr;
  if (!plain) return search(lua, true);
  // Unlike std::string_view::find(), this takes linear time.
  const std::string_view rest = text.substr(search_start(lua, text));
  const void* found = ::memmem(rest.data(), rest.size(), word.data(), word.size());
  if (found == nullptr) return push_nil(lua);
  const std::size_t start = static_cast<const char*>(found) - text.data();
  return push_range(lua, start, start + word.size());
}

/// Its upvalues are the text, the pattern, and where to go on.
int next_match(lua_State* lua) {
  const std::string_view text = to_view(lua, lua_upvalueindex(1));
  Matcher matcher(lua, text, to_view(lua, lua_upvalueindex(2)));
  for (std::size_t start = lua_tointeger(lua, lua_upvalueindex(3)); start <= text.size(); ++start) {
    const auto end = matcher.match_at(start);
    if (!end) continue;
    lua_pushinteger(lua, static_cast<lua_Integer>(std::max(*end, start + 1)));
    lua_replace(lua, lua_upvalueindex(3));
    return matcher.push_captures();
  }
  return 0;
}

int gmatch(lua_State* lua) {
  check_view(lua, 1);
  check_view(lua, 2);
  lua_settop(lua, 2);
  lua_pushinteger(lua, 0);
  lua_pushcclosure(lua, next_match, 3);
  return 1;
}

/// gsub's third argument.
constexpr int replacement = 3;

void add(luaL_Buffer& out, std::string_view bytes) {
  Meter::of(out.L).count_steps(1 + bytes.size());
  luaL_addlstring(&out, bytes.data(), bytes.size());
}

void add_template(luaL_Buffer& out, const Matcher& matcher, std::string_view whole) {
  std::string_view rest = to_view(out.L, replacement);
  for (auto escape = rest.find('%'); escape != std::string_view::npos; escape = rest.find('%')) {
    add(out, rest.substr(0, escape));
    const char letter = escape + 1 < rest.size() ? rest[escape + 1] : '\0';
    rest.remove_prefix(std::min(escape + 2, rest.size()));
    if (letter >= '1' && letter <= '9') {
      matcher.push_capture(letter - '1');
      luaL_addvalue(&out);
    } else {
      add(out, letter == '0' ? whole : std::string_view(&letter, 1));
    }
  }
  add(out, rest);
}

void add_replacement(luaL_Buffer& out, const Matcher& matcher, std::string_view whole) {
  lua_State* lua = out.L;
  if (lua_isstring(lua, replacement) != 0) return add_template(out, matcher, whole);
  if (lua_isfunction(lua, replacement)) {
    lua_pushvalue(lua, replacement);
    lua_call(lua, matcher.push_captures(), 1);
  } else {
    matcher.push_capture(0);
    lua_gettable(lua, replacement);
  }
  if (lua_isstring(lua, -1) != 0) return luaL_addvalue(&out);
  if (lua_toboolean(lua, -1) != 0)
    luaL_error(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
  lua_pop(lua, 1);
  add(out, whole);
}

int gsub(lua_State* lua) {
  const std::string_view text = check_view(lua, 1);
  std::string_view pattern = check_view(lua, 2);
  const lua_Integer limit = luaL_optinteger(lua, 4, std::ssize(text) + 1);
  luaL_argcheck(lua,
                lua_isstring(lua, replacement) != 0 || lua_isfunction(lua, replacement) ||
                    lua_istable(lua, replacement),
                replacement, "string/function/table expected");
  const bool anchored = remove_anchor(pattern);
  Matcher matcher(lua, text, pattern);
  // A buffer keeps its pieces on the stack.
  luaL_checkstack(lua, 2 * LUA_MINSTACK, "gsub");
  luaL_Buffer out;
  luaL_buffinit(lua, &out);

  lua_Integer count = 0;
  std::size_t copied = 0;
  const std::size_t last_start = anchored ? 0 : text.size();
  for (std::size_t start = 0; start <= last_start && count < limit;) {
    const auto end = matcher.match_at(start);
    if (end) {
      ++count;
      add(out, text.substr(copied, start - copied));
      add_replacement(out, matcher, text.substr(start, *end - start));
      copied = *end;
    }
    start = std::max(end.value_or(0), start + 1);
  }
  add(out, text.substr(copied));
  luaL_pushresult(&out);
  lua_pushinteger(lua, count);
  return 2;
}

int rep(lua_State* lua) {
  const std::string_view piece = check_view(lua, 1);
  const auto count = std::clamp<lua_Integer>(luaL_checkinteger(lua, 2), 0, max_memory + 1);
  const std::size_t size = piece.size() * count;
  Meter::of(lua).require(size);
  std::string repeated(piece.substr(0, size));
  repeated.reserve(size);
  while (repeated.size() < size) repeated.append(repeated, 0, size - repeated.size());
  push(lua, repeated);
  return 1;
}

}  // namespace

void open_string(lua_State* lua) {
  lua_pushcfunction(lua, luaopen_string);
  lua_call(lua, 0, 1);
  remove_field(lua, "dump");
  set_function(lua, "find", find);
  set_function(lua, "gfind", gmatch);
  set_function(lua, "gmatch", gmatch);
  set_function(lua, "gsub", gsub);
  set_function(lua, "match", match);
  set_function(lua, "rep", rep);
}

}  // namespace henge::scripting
