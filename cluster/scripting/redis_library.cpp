#include "cluster/scripting/redis_library.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "cluster/core/commands/floats.hpp"
#include "cluster/scripting/meter.hpp"
#include "cluster/scripting/replies.hpp"

namespace henge::scripting {
namespace {

/// A run that misses a record is repeated once that has been fetched, so it ends at once. But a
/// script that has run this many commands is likely to be in a loop over keys. It runs as many
/// again, to find more of them, or N keys would take N rounds.
constexpr std::size_t commands_before_looking_ahead = 32;
constexpr std::size_t max_log_lines = 16;
constexpr std::size_t max_log_line_bytes = 1024;
constexpr auto log_levels =
    std::to_array({LogLevel::debug, LogLevel::debug, LogLevel::info, LogLevel::warning});

int push_error(lua_State* lua, std::string_view text) {
  push_tagged(lua, "err", text);
  return 1;
}

[[noreturn]] void raise_error(lua_State* lua, std::string_view text) {
  push_error(lua, text);
  lua_error(lua);
  __builtin_unreachable();
}

/// Lua would give a number only 14 digits.
void replace_with_digits(lua_State* lua, int index) {
  const double number = lua_tonumber(lua, index);
  if (std::abs(number) < 1e17 && number == std::trunc(number) && !std::signbit(number)) {
    const fmt::format_int digits(static_cast<std::int64_t>(number));
    push(lua, {digits.data(), digits.size()});
  } else {
    push(lua, cluster::commands::format_double(number));
  }
  lua_replace(lua, index);
}

/// Returns the error, if the arguments are no command.
std::string_view take_arguments(lua_State* lua, Run& run) {
  run.arguments.clear();
  const int count = lua_gettop(lua);
  if (count == 0) return "ERR Please specify at least one argument for this redis lib call";
  std::size_t bytes = 0;
  for (int index = 1; index <= count; ++index) {
    if (lua_type(lua, index) == LUA_TNUMBER) replace_with_digits(lua, index);
    if (lua_type(lua, index) != LUA_TSTRING)
      return "ERR Lua redis lib command arguments must be strings or integers";
    bytes += run.arguments.emplace_back(to_view(lua, index)).size();
  }
  // One string may be passed thousands of times, and the command may copy each.
  if (bytes > max_memory) Meter::of(lua).stop(Stop::memory);
  return {};
}

void execute(Run& run, Meter& meter) {
  cluster::Keyspace& keys = run.call->keys();
  const std::size_t publications = keys.publications().size();
  run.reply.clear();
  net::RespBuilder builder(run.reply, run.resp3);
  try {
    cluster::commands::call_nested(*run.call, run.mode, run.arguments, builder);
  } catch (...) {
    run.exception = std::current_exception();
  }
  if (run.exception || keys.abandoned()) meter.stop(Stop::discarded);

  ++run.commands;
  if (keys.unread() > 0 && run.last_command == 0)
    run.last_command =
        run.commands < commands_before_looking_ahead ? run.commands : 2 * run.commands;
  if (run.commands == run.last_command) meter.stop(Stop::discarded);

  if (keys.publications().size() == publications) return;
  const cluster::Publication& last = keys.publications().back();
  run.published_bytes += sizeof last + last.channel.size() + last.message.size();
  meter.require(run.published_bytes);
}

/// Pushes the reply. Returns whether it is an error.
bool run_command(lua_State* lua) {
  Run& run = Run::of(lua);
  if (const std::string_view error = take_arguments(lua, run); !error.empty()) {
    push_error(lua, error);
    return true;
  }
  execute(run, Meter::of(lua));
  std::string_view reply = run.reply;
  push_reply(lua, reply);
  return run.reply.starts_with('-');
}

int call(lua_State* lua) {
  return run_command(lua) ? lua_error(lua) : 1;
}

int pcall(lua_State* lua) {
  run_command(lua);
  return 1;
}

bool has_one_string(lua_State* lua) {
  return lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING;
}

constexpr std::string_view not_one_string = "ERR wrong number or type of arguments";

/// The first word is the error's class, unless it is the only one.
int error_reply(lua_State* lua) {
  if (!has_one_string(lua)) return push_error(lua, not_one_string);
  std::string_view text = to_view(lua, 1);
  if (text.starts_with('-')) text.remove_prefix(1);
  text = text.substr(0, text.find_last_not_of("\r\n") + 1);
  const bool has_class = text.find(' ') != std::string_view::npos;
  return push_error(lua, fmt::format("{}{}", has_class ? "" : "ERR ", text));
}

int status_reply(lua_State* lua) {
  if (!has_one_string(lua)) return push_error(lua, not_one_string);
  push_tagged(lua, "ok", to_view(lua, 1));
  return 1;
}

int sha1hex(lua_State* lua) {
  if (lua_gettop(lua) != 1) raise_error(lua, "ERR wrong number of arguments");
  push(lua, sha1_of(to_view(lua, 1)));
  return 1;
}

int log(lua_State* lua) {
  const int count = lua_gettop(lua);
  if (count < 2) raise_error(lua, "ERR redis.log() requires two arguments or more.");
  if (lua_isnumber(lua, 1) == 0)
    raise_error(lua, "ERR First argument must be a number (log level).");
  const lua_Integer level = lua_tointeger(lua, 1);
  if (level < 0 || level >= std::ssize(log_levels)) raise_error(lua, "ERR Invalid debug level.");

  auto& lines = Run::of(lua).log;
  if (lines.size() == max_log_lines)
    lines.emplace_back(LogLevel::warning, "(more lines, which are left out)");
  if (lines.size() > max_log_lines) return 0;
  std::string line;
  for (int index = 2; index <= count && line.size() < max_log_line_bytes; ++index) {
    if (index > 2) line += ' ';
    line += to_view(lua, index).substr(0, max_log_line_bytes - line.size());
  }
  std::ranges::replace_if(line, [](unsigned char byte) { return byte < ' ' || byte == 0x7f; }, ' ');
  lines.emplace_back(log_levels.at(level), std::move(line));
  return 0;
}

int setresp(lua_State* lua) {
  if (lua_gettop(lua) != 1) raise_error(lua, "ERR redis.setresp() requires one argument.");
  const lua_Integer version = lua_tointeger(lua, 1);
  if (version != 2 && version != 3) raise_error(lua, "ERR RESP version must be 2 or 3.");
  Run::of(lua).resp3 = version == 3;
  return 0;
}

/// A script's effects are always what is replicated.
int replicate_commands(lua_State* lua) {
  lua_pushboolean(lua, 1);
  return 1;
}

constexpr int replicate_all = 3;

/// Copies that differ would be taken for damaged.
int set_repl(lua_State* lua) {
  if (lua_gettop(lua) != 1) raise_error(lua, "ERR redis.set_repl() requires one argument.");
  if (lua_tointeger(lua, 1) != replicate_all)
    raise_error(lua, "ERR every write is replicated, so only redis.REPL_ALL can be set");
  return 0;
}

/// There is one user, who may run every command.
int acl_check_cmd(lua_State* lua) {
  Run& run = Run::of(lua);
  if (const std::string_view error = take_arguments(lua, run); !error.empty())
    raise_error(lua, error);
  if (cluster::commands::find_command(run.arguments[0]) == nullptr)
    raise_error(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
  lua_pushboolean(lua, 1);
  return 1;
}

}  // namespace

void Run::set_function(lua_State* lua, const char* name, lua_CFunction function) {
  lua_pushlightuserdata(lua, this);
  lua_pushcclosure(lua, function, 1);
  lua_setfield(lua, -2, name);
}

Run& Run::of(lua_State* lua) {
  return *static_cast<Run*>(lua_touserdata(lua, lua_upvalueindex(1)));
}

void open_redis(lua_State* lua, Run& run) {
  lua_newtable(lua);
  for (const auto& [name, function] : std::to_array<luaL_Reg>({
           {"acl_check_cmd", acl_check_cmd},
           {"call", call},
           {"error_reply", error_reply},
           {"log", log},
           {"pcall", pcall},
           {"replicate_commands", replicate_commands},
           {"set_repl", set_repl},
           {"setresp", setresp},
           {"sha1hex", sha1hex},
           {"status_reply", status_reply},
       })) {
    run.set_function(lua, name, function);
  }
  for (const auto& [name, number] : std::to_array<std::pair<const char*, int>>({
           {"LOG_DEBUG", 0},
           {"LOG_VERBOSE", 1},
           {"LOG_NOTICE", 2},
           {"LOG_WARNING", 3},
           {"REPL_NONE", 0},
           {"REPL_AOF", 1},
           {"REPL_REPLICA", 2},
           {"REPL_SLAVE", 2},
           {"REPL_ALL", replicate_all},
           {"REDIS_VERSION_NUM", 0x070000},
       })) {
    lua_pushinteger(lua, number);
    lua_setfield(lua, -2, name);
  }
  push(lua, "7.0.0");
  lua_setfield(lua, -2, "REDIS_VERSION");
}

std::string sha1_of(std::string_view bytes) {
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(), digest.data());
  return fmt::format("{:02x}", fmt::join(digest, ""));
}

}  // namespace henge::scripting
