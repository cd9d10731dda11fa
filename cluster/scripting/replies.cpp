#include "cluster/scripting/replies.hpp"

#include "cluster/core/commands/floats.hpp"
#include "cluster/scripting/binary.hpp"
#include "cluster/scripting/meter.hpp"
#include "net/text.hpp"

namespace henge::scripting {
namespace {

/// net::ReplyReader takes two more, of which EXEC needs one.
constexpr int max_depth = 30;
constexpr std::string_view line_end = "\r\n";

/// Replaces the value on top of the stack with a table that has it as its one field.
void tag_top(lua_State* lua, const char* tag) {
  lua_createtable(lua, 0, 1);
  lua_insert(lua, -2);
  lua_setfield(lua, -2, tag);
}

void push_elements(lua_State* lua, char type, int count, std::string_view& resp) {
  luaL_checkstack(lua, 4, "too many nested replies");
  const bool is_array = type == '*';
  lua_createtable(lua, is_array ? count : 0, is_array ? 0 : count);
  for (int i = 1; i <= count; ++i) {
    push_reply(lua, resp);
    if (is_array) {
      lua_rawseti(lua, -2, i);
    } else {
      type == '%' ? push_reply(lua, resp) : lua_pushboolean(lua, 1);
      lua_rawset(lua, -3);
    }
  }
  if (!is_array) tag_top(lua, type == '%' ? "map" : "set");
}

class ReplyWriter {
 public:
  ReplyWriter(lua_State* lua, cluster::commands::Call& call, bool resp3)
      : lua_(lua), meter_(Meter::of(lua)), call_(call), reply_(call.reply()), resp3_(resp3) {}

  /// Writes the value on top of the stack, and pops it.
  void write(int depth) {
    meter_.count_steps(1);
    const int top = lua_gettop(lua_);
    const int type = lua_type(lua_, top);
    if (type == LUA_TSTRING) {
      reply_.bulk(text());
    } else if (type == LUA_TNUMBER) {
      reply_.integer(to_int64(lua_tonumber(lua_, top)));
    } else if (type == LUA_TBOOLEAN && (resp3_ || lua_toboolean(lua_, top) != 0)) {
      reply_.integer(lua_toboolean(lua_, top));
    } else if (type == LUA_TTABLE) {
      write_table(top, depth + 1);
    } else {
      reply_.null();
    }
    lua_settop(lua_, top - 1);
    if (depth > 0 && !call_.has_room()) meter_.stop(Stop::discarded);
  }

 private:
  /// Of the string on top of the stack.
  std::string_view text() {
    const std::string_view bytes = to_view(lua_, -1);
    meter_.count_steps(bytes.size());
    // One string may occur any number of times.
    text_bytes_ += bytes.size();
    if (text_bytes_ > max_memory) meter_.stop(Stop::memory);
    return bytes;
  }

  /// If so, the field is left on the stack.
  bool has(int table, std::string_view name, int type) {
    const bool found = push_field(lua_, table, name) == type;
    if (!found) lua_pop(lua_, 1);
    return found;
  }

  void write_table(int table, int depth) {
    luaL_checkstack(lua_, 6, "too many nested tables");
    if (has(table, "err", LUA_TSTRING)) return reply_.error(text());
    if (has(table, "ok", LUA_TSTRING)) return reply_.simple(text());
    if (has(table, "double", LUA_TNUMBER))
      return reply_.real(cluster::commands::format_double(lua_tonumber(lua_, -1)));
    if (has(table, "big_number", LUA_TSTRING)) return reply_.bulk(text());
    if (has(table, "verbatim_string", LUA_TTABLE) && has(table + 1, "format", LUA_TSTRING) &&
        has(table + 1, "string", LUA_TSTRING)) {
      return reply_.bulk(text());
    }
    if (depth > max_depth) return reply_.error("ERR reached lua stack limit");
    if (has(table, "map", LUA_TTABLE)) return write_entries(true, depth);
    if (has(table, "set", LUA_TTABLE)) return write_entries(false, depth);
    write_array(table, depth);
  }

  /// It ends at its first nil.
  void write_array(int table, int depth) {
    int count = 0;
    for (lua_rawgeti(lua_, table, 1); !lua_isnil(lua_, -1); lua_rawgeti(lua_, table, count + 1)) {
      lua_pop(lua_, 1);
      ++count;
    }
    reply_.array(count);
    for (int i = 1; i <= count; ++i) {
      lua_rawgeti(lua_, table, i);
      write(depth);
    }
  }

  /// Of the table on top of the stack.
  void write_entries(bool with_values, int depth) {
    std::size_t count = 0;
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0; lua_pop(lua_, 1)) ++count;
    meter_.check();
    with_values ? reply_.map(count) : reply_.set(count);
    for (lua_pushnil(lua_); lua_next(lua_, -2) != 0;) {
      lua_pushvalue(lua_, -2);
      write(depth);
      with_values ? write(depth) : lua_pop(lua_, 1);
    }
  }

  lua_State* lua_;
  Meter& meter_;
  cluster::commands::Call& call_;
  net::ReplyBuilder& reply_;
  bool resp3_;
  std::size_t text_bytes_ = 0;
};

}  // namespace

void push_reply(lua_State* lua, std::string_view& resp) {
  const char type = resp.at(0);
  const std::string_view line = resp.substr(1, resp.find('\r') - 1);
  resp = resp.substr(1 + line.size() + line_end.size());
  if (type == '+' || type == '-') return push_tagged(lua, type == '+' ? "ok" : "err", line);
  if (type == '_') return lua_pushnil(lua);
  if (type == ',') {
    lua_pushnumber(lua, cluster::commands::parse_double(line).value());
    return tag_top(lua, "double");
  }
  const std::int64_t number = net::parse_number<std::int64_t>(line).value();
  if (type == ':') return lua_pushnumber(lua, static_cast<double>(number));
  if (number < 0) return lua_pushboolean(lua, 0);
  if (type != '$') return push_elements(lua, type, static_cast<int>(number), resp);
  push(lua, resp.substr(0, number));
  resp = resp.substr(number + line_end.size());
}

void push_tagged(lua_State* lua, const char* tag, std::string_view text) {
  push(lua, text);
  tag_top(lua, tag);
}

void give_reply(lua_State* lua, cluster::commands::Call& call, bool resp3) {
  ReplyWriter(lua, call, resp3).write(0);
}

}  // namespace henge::scripting
