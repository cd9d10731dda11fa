#include "cluster/core/commands/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cluster/core/commands/batch.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

constexpr KeyPositions one{.first = 1, .last = 1, .step = 1};
constexpr KeyPositions two{.first = 1, .last = 2, .step = 1};
constexpr KeyPositions all{.first = 1, .last = -1, .step = 1};
constexpr KeyPositions pairs{.first = 1, .last = -1, .step = 2};

using enum Access;
using enum Scope;

// clang-format off
constexpr auto table = std::to_array<Command>({
    // Strings
    {.name = "get", .arity = 2, .keys = one, .handler = get},
    {.name = "set", .arity = -3, .keys = one, .access = write, .handler = set},
    {.name = "put", .arity = -3, .keys = one, .access = write, .handler = set},
    {.name = "setnx", .arity = 3, .keys = one, .access = write, .handler = setnx},
    {.name = "setex", .arity = 4, .keys = one, .access = write, .time = in_seconds,
     .handler = setex},
    {.name = "psetex", .arity = 4, .keys = one, .access = write, .time = in_ms, .handler = setex},
    {.name = "getset", .arity = 3, .keys = one, .access = write, .handler = getset},
    {.name = "getdel", .arity = 2, .keys = one, .access = erase, .handler = getdel},
    {.name = "getex", .arity = -2, .keys = one, .access = write, .handler = getex},
    {.name = "delifeq", .arity = 3, .keys = one, .access = erase, .handler = delifeq},
    {.name = "mget", .arity = -2, .keys = all, .merge = Merge::list, .handler = mget},
    {.name = "mset", .arity = -3, .keys = pairs, .access = write, .merge = Merge::ok,
     .handler = mset},
    {.name = "msetnx", .arity = -3, .keys = pairs, .access = write, .handler = msetnx},
    {.name = "append", .arity = 3, .keys = one, .access = write, .handler = append},
    {.name = "strlen", .arity = 2, .keys = one, .handler = strlen},
    {.name = "getrange", .arity = 4, .keys = one, .handler = getrange},
    {.name = "substr", .arity = 4, .keys = one, .handler = getrange},
    {.name = "setrange", .arity = 4, .keys = one, .access = write, .handler = setrange},

    // Counters
    {.name = "incr", .arity = 2, .keys = one, .access = write, .handler = incr},
    {.name = "decr", .arity = 2, .keys = one, .access = write, .handler = decr},
    {.name = "incrby", .arity = 3, .keys = one, .access = write, .handler = incr},
    {.name = "decrby", .arity = 3, .keys = one, .access = write, .handler = decr},
    {.name = "incrbyfloat", .arity = 3, .keys = one, .access = write, .handler = incrbyfloat},

    // Keys
    {.name = "del", .arity = -2, .keys = all, .access = erase, .merge = Merge::sum, .handler = del},
    {.name = "unlink", .arity = -2, .keys = all, .access = erase, .merge = Merge::sum,
     .handler = del},
    {.name = "exists", .arity = -2, .keys = all, .merge = Merge::sum, .handler = exists},
    {.name = "touch", .arity = -2, .keys = all, .merge = Merge::sum, .handler = exists},
    {.name = "type", .arity = 2, .keys = one, .handler = type},
    {.name = "rename", .arity = 3, .keys = two, .access = write, .handler = rename},
    {.name = "renamenx", .arity = 3, .keys = two, .access = write, .handler = renamenx},
    {.name = "copy", .arity = -3, .keys = two, .access = write, .handler = copy},

    // Expiry
    {.name = "expire", .arity = -3, .keys = one, .access = write, .time = in_seconds,
     .handler = expire},
    {.name = "pexpire", .arity = -3, .keys = one, .access = write, .time = in_ms,
     .handler = expire},
    {.name = "expireat", .arity = -3, .keys = one, .access = write, .time = at_seconds,
     .handler = expire},
    {.name = "pexpireat", .arity = -3, .keys = one, .access = write, .time = at_ms,
     .handler = expire},
    {.name = "ttl", .arity = 2, .keys = one, .time = in_seconds, .handler = ttl},
    {.name = "pttl", .arity = 2, .keys = one, .time = in_ms, .handler = ttl},
    {.name = "expiretime", .arity = 2, .keys = one, .time = at_seconds, .handler = ttl},
    {.name = "pexpiretime", .arity = 2, .keys = one, .time = at_ms, .handler = ttl},
    {.name = "persist", .arity = 2, .keys = one, .access = write, .handler = persist},

    // The whole cluster
    {.name = "scan", .arity = -2, .scope = cluster, .verb = Verb::scan},
    {.name = "keys", .arity = 2, .scope = cluster, .verb = Verb::keys},
    {.name = "randomkey", .arity = 1, .scope = cluster, .verb = Verb::randomkey},
    {.name = "dbsize", .arity = 1, .scope = cluster, .verb = Verb::dbsize},
    {.name = "flushdb", .arity = -1, .scope = cluster, .access = erase, .verb = Verb::flush},
    {.name = "flushall", .arity = -1, .scope = cluster, .access = erase, .verb = Verb::flush},

    // Transactions
    {.name = "multi", .arity = 1, .scope = control, .verb = Verb::multi},
    {.name = "exec", .arity = 1, .scope = control, .verb = Verb::exec},
    {.name = "discard", .arity = 1, .scope = control, .verb = Verb::discard},
    {.name = "watch", .arity = -2, .keys = all, .scope = control, .verb = Verb::watch},
    {.name = "unwatch", .arity = 1, .scope = local, .verb = Verb::unwatch},
    {.name = batch_command, .arity = 3, .scope = internal, .handler = run_batch},
    {.name = stamp_command, .arity = -2, .keys = all, .scope = internal, .access = write,
     .handler = stamp},

    // The connection
    {.name = "hello", .arity = -1, .scope = local, .verb = Verb::hello, .before_auth = true},
    {.name = "auth", .arity = -2, .scope = local, .verb = Verb::auth, .before_auth = true},
    {.name = "reset", .arity = 1, .scope = control, .verb = Verb::reset, .before_auth = true},
    {.name = "quit", .arity = -1, .scope = control, .verb = Verb::quit, .before_auth = true},
    {.name = "ping", .arity = -1, .scope = local, .verb = Verb::ping},
    {.name = "echo", .arity = 2, .scope = local, .verb = Verb::echo},
    {.name = "select", .arity = 2, .scope = local, .verb = Verb::select},
    {.name = "client", .arity = -2, .scope = family},
    {.name = "client|id", .arity = 2, .scope = local, .verb = Verb::client_id},
    {.name = "client|getname", .arity = 2, .scope = local, .verb = Verb::client_getname},
    {.name = "client|setname", .usage = "name", .arity = 3, .scope = local,
     .verb = Verb::client_setname},
    {.name = "client|setinfo", .usage = "LIB-NAME|LIB-VER value", .arity = 4, .scope = local,
     .verb = Verb::client_setinfo},
    {.name = "client|info", .arity = 2, .scope = local, .verb = Verb::client_info},
    {.name = "client|list", .usage = "[TYPE type | ID id...]", .arity = -2, .scope = local,
     .verb = Verb::client_list},
    {.name = "client|help", .arity = 2, .scope = local, .verb = Verb::help},

    // The server
    {.name = "info", .arity = -1, .scope = local, .verb = Verb::info},
    {.name = "time", .arity = 1, .scope = local, .verb = Verb::time},
    {.name = "command", .arity = -1, .scope = family, .verb = Verb::command},
    {.name = "command|count", .arity = 2, .scope = local, .verb = Verb::command_count},
    {.name = "command|list", .arity = 2, .scope = local, .verb = Verb::command_list},
    {.name = "command|info", .usage = "[name...]", .arity = -2, .scope = local,
     .verb = Verb::command_info},
    {.name = "command|docs", .usage = "[name...]", .arity = -2, .scope = local,
     .verb = Verb::command_docs},
    {.name = "command|getkeys", .usage = "name [argument...]", .arity = -3, .scope = local,
     .verb = Verb::command_getkeys},
    {.name = "command|help", .arity = 2, .scope = local, .verb = Verb::help},
    {.name = "config", .arity = -2, .scope = family},
    {.name = "config|get", .usage = "pattern...", .arity = -3, .scope = local,
     .verb = Verb::config_get},
    {.name = "config|help", .arity = 2, .scope = local, .verb = Verb::help},
    {.name = "function", .arity = -2, .scope = family},
    {.name = "function|flush", .usage = "[ASYNC|SYNC]", .arity = -2, .scope = local,
     .verb = Verb::function_flush},
    {.name = "function|help", .arity = 2, .scope = local, .verb = Verb::help},

    // Operators
    {.name = "henge", .arity = -2, .scope = family},
    {.name = "henge|status", .arity = 2, .scope = admin, .verb = Verb::status},
    {.name = "henge|locate", .usage = "key", .arity = 3, .scope = admin, .verb = Verb::locate},
    {.name = "henge|map", .usage = "[FULL]", .arity = -2, .scope = admin, .verb = Verb::map},
    {.name = "henge|check", .usage = "partition [REPAIR]", .arity = -3, .scope = admin,
     .verb = Verb::check},
    {.name = "henge|copies", .arity = 2, .scope = admin, .verb = Verb::copies},
    {.name = "henge|dump", .usage = "partition cursor", .arity = 4, .scope = admin,
     .verb = Verb::dump},
    {.name = "henge|leave", .usage = "name", .arity = 3, .scope = admin, .verb = Verb::leave},
    {.name = "henge|remove", .usage = "name [ACCEPT-LOSS] [DRY-RUN | LOSSES]", .arity = -3,
     .scope = admin, .verb = Verb::remove},
    {.name = "henge|set-weight", .usage = "name weight", .arity = 4, .scope = admin,
     .verb = Verb::set_weight},
    {.name = "henge|set-replicas", .usage = "count", .arity = 3, .scope = admin,
     .verb = Verb::set_replicas},
    {.name = "henge|set-keepers", .usage = "count", .arity = 3, .scope = admin,
     .verb = Verb::set_keepers},
    {.name = "henge|keeper", .usage = "MOVE name | TO-ETCD prefix url...", .arity = -4,
     .scope = admin, .verb = Verb::keeper},
    {.name = "henge|fence", .usage = "generation", .arity = 3, .scope = admin, .verb = Verb::fence},
    {.name = "henge|help", .arity = 2, .scope = local, .verb = Verb::help},
});
// clang-format on

/// The table by name, in open addressing. It is sparse, so a look-up is nearly always one probe.
constexpr std::size_t index_size = 512;
static_assert(table.size() < index_size / 4);

constexpr std::size_t slot_of(std::string_view name) {
  const auto fold = [](char letter) { return static_cast<std::size_t>(letter & 0x1f); };
  return (fold(name.front()) * 67 + fold(name[name.size() / 2]) * 29 + fold(name.back()) * 7 +
          name.size()) %
         index_size;
}

constexpr auto index = [] {
  std::array<const Command*, index_size> slots{};
  for (const Command& command : table) {
    std::size_t slot = slot_of(command.name);
    while (slots[slot] != nullptr) slot = (slot + 1) % index_size;
    slots[slot] = &command;
  }
  return slots;
}();

void refuse_unknown(Arguments arguments, std::string& reply) {
  std::string shown;
  for (const auto argument : arguments.subspan(1)) {
    if (shown.size() >= max_quoted_bytes) break;
    shown += fmt::format("'{}' ", quotable(argument.substr(0, max_quoted_bytes - shown.size())));
  }
  net::write_error(reply, fmt::format("ERR unknown command '{}', with args beginning with: {}",
                                      quotable(arguments[0]), shown));
}

const Command* find_subcommand(const Command& family, std::string_view name, std::string& reply) {
  const auto* found =
      find_command(fmt::format("{}|{}", family.name, name.substr(0, max_quoted_bytes)));
  if (found == nullptr) {
    net::write_error(reply, fmt::format("ERR unknown subcommand '{}'. Try {} HELP.", quotable(name),
                                        net::upper_case(family.name)));
  }
  return found;
}

}  // namespace

std::span<const Command> all_commands() {
  return table;
}

const Command* find_command(std::string_view name) {
  if (name.empty()) return nullptr;
  std::size_t slot = slot_of(name);
  while (index[slot] != nullptr && !net::is_word(name, index[slot]->name)) {
    slot = (slot + 1) % index_size;
  }
  return index[slot];
}

std::optional<std::string> argument_error(const Command& command, Arguments arguments) {
  const auto count = std::ssize(arguments);
  if (command.arity >= 0 ? count != command.arity : count < -command.arity) {
    return wrong_arity(command.name);
  }
  if (command.keys.step == 0) return std::nullopt;
  const std::size_t end = command.keys_end(arguments);
  for (std::size_t i = command.keys.first; i < end; i += command.keys.step) {
    if (arguments[i].size() > net::max_key_bytes) return key_too_long();
  }
  return std::nullopt;
}

const Command* resolve(Arguments arguments, std::string& reply) {
  const Command* command = find_command(arguments[0]);
  if (command == nullptr ||
      (command->scope != keys && (command->scope == internal || command->is_subcommand()))) {
    refuse_unknown(arguments, reply);
    return nullptr;
  }
  if (command->scope == family && arguments.size() > 1) {
    command = find_subcommand(*command, arguments[1], reply);
  }
  if (command == nullptr) return nullptr;
  const auto error = argument_error(*command, arguments);
  if (!error) return command;
  net::write_error(reply, *error);
  return nullptr;
}

}  // namespace henge::cluster::commands
