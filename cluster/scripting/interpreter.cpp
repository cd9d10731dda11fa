#include "cluster/scripting/interpreter.hpp"

#include <fmt/core.h>

#include <clocale>
#include <new>

#include "cluster/scripting/replies.hpp"
#include "cluster/scripting/sandbox.hpp"

namespace henge::scripting {
namespace {

constexpr const char* chunk_name = "@user_script";
constexpr std::size_t max_kept_bytes = std::size_t{16} << 20;
constexpr std::size_t max_kept_block_bytes = std::size_t{1} << 20;
/// The compiler is given so much text between looks at the clock.
constexpr std::size_t piece_bytes = 256;

/// Lua reads, writes and orders text by the thread's locale, which a host program may have set.
class PlainLocale {
 public:
  PlainLocale() : before_(::uselocale(plain())) {}
  PlainLocale(const PlainLocale&) = delete;
  PlainLocale& operator=(const PlainLocale&) = delete;
  ~PlainLocale() { ::uselocale(before_); }

 private:
  static locale_t plain() {
    static const locale_t locale = ::newlocale(LC_ALL_MASK, "C", nullptr);
    return locale;
  }

  locale_t before_;
};

struct Text {
  std::string_view rest;
  bool started = false;
};

/// It starts with a space, as Lua takes anything that starts with an escape character for bytecode.
const char* read_piece(lua_State* lua, void* data, std::size_t* size) {
  Meter::of(lua).check();
  Text& text = *static_cast<Text*>(data);
  const std::string_view piece = text.started ? text.rest.substr(0, piece_bytes) : " ";
  if (text.started) text.rest.remove_prefix(piece.size());
  text.started = true;
  *size = piece.size();
  return piece.data();
}

}  // namespace

template <class Work>
void Interpreter::protect(Work work) {
  const PlainLocale locale;
  const auto enter = [](lua_State* lua) {
    (*static_cast<Work*>(lua_touserdata(lua, 1)))();
    return 0;
  };
  meter_.start();
  // The script's own errors are caught further in, so any failure here is a lack of room.
  meter_.survives(lua_cpcall(state_.get(), enter, &work) == 0 ? 0 : LUA_ERRMEM);
  meter_.finish();
  lua_settop(state_.get(), 0);
}

Interpreter::Interpreter() : state_(meter_.new_state(), lua_close) {
  lua_State* lua = state_.get();
  if (lua == nullptr) throw std::bad_alloc();
  protect([&] {
    open_sandbox(lua, run_);
    globals_ = luaL_ref(lua, LUA_REGISTRYINDEX);
    lua_newtable(lua);
    functions_ = luaL_ref(lua, LUA_REGISTRYINDEX);
    lua_pushlightuserdata(lua, this);
    lua_pushcclosure(lua, note_error_line, 1);
    error_handler_ = luaL_ref(lua, LUA_REGISTRYINDEX);
    // Lua 5.1's parser does not keep this string from the collector while it uses it.
    push(lua, chunk_name);
    luaL_ref(lua, LUA_REGISTRYINDEX);
  });
  if (meter_.stopped() != Stop::none) throw std::bad_alloc();
}

std::string Interpreter::compile(const Script& script) {
  std::string error;
  protect([&] { error = push_function(script); });
  return error;
}

void Interpreter::run(const Script& script, cluster::Arguments keys, cluster::Arguments values,
                      cluster::commands::Call& call) {
  const bool read_only =
      script.writes == Script::Writes::none || !cluster::changes_data(call.command().access);
  run_ = {.call = &call,
          .mode = {.database = call.request().database, .read_only = read_only},
          .random_state = call.keys().random(),
          .arguments = std::move(run_.arguments),
          .reply = std::move(run_.reply)};
  lua_State* lua = state_.get();
  protect([&] {
    set_global("KEYS", keys);
    set_global("ARGV", values);
    lua_rawgeti(lua, LUA_REGISTRYINDEX, error_handler_);
    if (const std::string error = push_function(script); !error.empty()) return call.fail(error);
    error_line_ = 0;
    const int status = lua_pcall(lua, 0, 1, -2);
    if (!meter_.survives(status)) return;
    status == 0 ? give_reply(lua, call, run_.resp3) : call.fail(describe_error(script));
  });
  if (run_.exception) std::rethrow_exception(run_.exception);
}

bool Interpreter::worn() const {
  return meter_.stopped() == Stop::time || meter_.stopped() == Stop::memory ||
         meter_.bytes_used() > max_kept_bytes || meter_.largest_block() > max_kept_block_bytes ||
         run_.reply.capacity() > max_kept_block_bytes;
}

std::string Interpreter::push_function(const Script& script) {
  lua_State* lua = state_.get();
  const auto id = static_cast<lua_Number>(script.id);
  lua_rawgeti(lua, LUA_REGISTRYINDEX, functions_);
  lua_pushnumber(lua, id);
  lua_rawget(lua, -2);
  if (lua_isnil(lua, -1)) {
    lua_pop(lua, 1);
    Text text{script.body};
    const int status = lua_load(lua, read_piece, &text, chunk_name);
    if (!meter_.survives(status)) meter_.stop(meter_.stopped());
    if (status != 0)
      return fmt::format("ERR Error compiling script (new function): {}", to_view(lua, -1));
    lua_pushnumber(lua, id);
    lua_pushvalue(lua, -2);
    lua_rawset(lua, -4);
  }
  lua_remove(lua, -2);
  return {};
}

void Interpreter::set_global(const char* name, cluster::Arguments strings) {
  lua_State* lua = state_.get();
  lua_rawgeti(lua, LUA_REGISTRYINDEX, globals_);
  lua_createtable(lua, static_cast<int>(strings.size()), 0);
  for (int index = 0; const std::string_view string : strings) {
    push(lua, string);
    lua_rawseti(lua, -2, ++index);
  }
  lua_setfield(lua, -2, name);
  lua_pop(lua, 1);
}

/// Of the error on top of the stack, which may be any value.
std::string Interpreter::describe_error(const Script& script) {
  lua_State* lua = state_.get();
  const int error = lua_gettop(lua);
  std::string text = "ERR ";
  if (lua_istable(lua, error)) {
    const bool has_text = push_field(lua, error, "err") == LUA_TSTRING;
    text = has_text ? to_view(lua, -1) : "ERR unknown error";
  } else if (lua_isboolean(lua, error)) {
    text += lua_toboolean(lua, error) != 0 ? "true" : "false";
  } else {
    text += lua_isstring(lua, error) != 0 ? to_view(lua, error) : luaL_typename(lua, error);
  }
  if (error_line_ <= 0) return text;
  return fmt::format("{} script: {}, on {}:{}.", text, script.sha1, chunk_name, error_line_);
}

int Interpreter::note_error_line(lua_State* lua) {
  // A C function has no line, so the error is put down to whatever called it.
  constexpr int levels = 4;
  int& line = static_cast<Interpreter*>(lua_touserdata(lua, lua_upvalueindex(1)))->error_line_;
  lua_Debug frame{};
  for (int level = 1; level <= levels && line <= 0 && lua_getstack(lua, level, &frame) != 0;
       ++level) {
    lua_getinfo(lua, "l", &frame);
    line = frame.currentline;
  }
  return 1;
}

}  // namespace henge::scripting
