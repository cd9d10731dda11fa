#include "cluster/core/commands/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <vector>

#include "cluster/core/commands/batch.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "cluster/core/commands/upkeep.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

constexpr KeyPositions one = one_key;
constexpr KeyPositions two = two_keys;
constexpr KeyPositions all = all_keys;
constexpr KeyPositions pairs{.first = 1, .last = -1, .step = 2};
constexpr KeyPositions second{.first = 2, .last = 2, .step = 1};
constexpr KeyPositions script_keys{.count_at = 2};
constexpr KeyPositions operations{.first = 4, .last = -1, .step = 4};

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
    {.name = "lcs", .arity = -3, .keys = two, .handler = lcs, .is_new = true},

    // Bits
    {.name = "setbit", .arity = 4, .keys = one, .access = write, .handler = setbit, .is_new = true},
    {.name = "getbit", .arity = 3, .keys = one, .handler = getbit, .is_new = true},
    {.name = "bitcount", .arity = -2, .keys = one, .handler = bitcount, .is_new = true},
    {.name = "bitpos", .arity = -3, .keys = one, .handler = bitpos, .is_new = true},
    {.name = "bitop", .arity = -4, .keys = {.first = 2, .last = -1, .step = 1}, .access = write,
     .handler = bitop, .is_new = true},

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
    {.name = "move", .arity = 3, .keys = one, .access = write, .handler = move, .is_new = true,
     .buffered = true},
    {.name = "memory", .arity = -3, .keys = second, .handler = memory_usage, .is_new = true},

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
    {.name = batch_command, .arity = -3, .scope = internal, .handler = run_batch},
    {.name = stamp_command, .arity = -2, .keys = all, .scope = internal, .access = write,
     .handler = stamp},
    {.name = "transact", .arity = -8, .keys = operations, .access = write, .handler = transact,
     .is_new = true},
    {.name = "transact_ro", .arity = -8, .keys = operations, .handler = transact, .is_new = true},
    {.name = orphans_command, .arity = 2, .scope = internal, .handler = find_orphans},

    // Scripts
    {.name = "eval", .arity = -3, .keys = script_keys, .access = write, .handler = eval,
     .is_new = true, .script = true},
    {.name = "eval_ro", .arity = -3, .keys = script_keys, .handler = eval, .is_new = true,
     .script = true},
    {.name = "evalsha", .arity = -3, .keys = script_keys, .access = write, .handler = evalsha,
     .is_new = true, .script = true},
    {.name = "evalsha_ro", .arity = -3, .keys = script_keys, .handler = evalsha, .is_new = true,
     .script = true},
    {.name = "script", .arity = -2, .scope = family},
    {.name = "script|load", .usage = "source", .arity = 3, .scope = local, .verb = Verb::script_load},
    {.name = "script|exists", .usage = "sha1...", .arity = -3, .scope = local,
     .verb = Verb::script_exists},
    {.name = "script|flush", .usage = "[ASYNC|SYNC]", .arity = -2, .scope = local,
     .verb = Verb::script_flush},
    {.name = "script|kill", .arity = 2, .scope = local, .verb = Verb::script_kill},
    {.name = "script|help", .arity = 2, .scope = local, .verb = Verb::help},

    // Messages
    {.name = "subscribe", .arity = -2, .scope = pubsub, .verb = Verb::subscribe, .is_new = true},
    {.name = "psubscribe", .arity = -2, .scope = pubsub, .verb = Verb::subscribe, .is_new = true},
    {.name = "ssubscribe", .arity = -2, .keys = all, .scope = pubsub, .verb = Verb::subscribe,
     .is_new = true},
    {.name = "unsubscribe", .arity = -1, .scope = pubsub, .verb = Verb::unsubscribe},
    {.name = "punsubscribe", .arity = -1, .scope = pubsub, .verb = Verb::unsubscribe},
    {.name = "sunsubscribe", .arity = -1, .scope = pubsub, .verb = Verb::unsubscribe},
    {.name = "publish", .arity = 3, .scope = local, .verb = Verb::publish, .is_new = true},
    {.name = "spublish", .arity = 3, .keys = one, .scope = local, .verb = Verb::publish,
     .is_new = true},
    {.name = "pubsub", .arity = -2, .scope = family},
    {.name = "pubsub|channels", .usage = "[pattern]", .arity = -2, .scope = local,
     .verb = Verb::pubsub_channels},
    {.name = "pubsub|shardchannels", .usage = "[pattern]", .arity = -2, .scope = local,
     .verb = Verb::pubsub_channels},
    {.name = "pubsub|numsub", .usage = "[channel...]", .arity = -2, .scope = local,
     .verb = Verb::pubsub_numsub},
    {.name = "pubsub|shardnumsub", .usage = "[channel...]", .arity = -2, .scope = local,
     .verb = Verb::pubsub_numsub},
    {.name = "pubsub|numpat", .arity = 2, .scope = local, .verb = Verb::pubsub_numpat},
    {.name = "pubsub|help", .arity = 2, .scope = local, .verb = Verb::help},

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
    {.name = "client|kill", .usage = "address | filter value...", .arity = -3, .scope = local,
     .verb = Verb::client_kill},
    {.name = "client|help", .arity = 2, .scope = local, .verb = Verb::help},

    // The server
    {.name = "info", .arity = -1, .scope = local, .verb = Verb::info},
    {.name = "time", .arity = 1, .scope = local, .verb = Verb::time},
    {.name = "wait", .arity = 3, .scope = local, .verb = Verb::wait},
    {.name = "latency", .arity = -2, .scope = family},
    {.name = "latency|latest", .arity = 2, .scope = local},
    {.name = "latency|history", .usage = "event", .arity = 3, .scope = local},
    {.name = "latency|reset", .usage = "[event...]", .arity = -2, .scope = local},
    {.name = "latency|help", .arity = 2, .scope = local, .verb = Verb::help},
    {.name = "slowlog", .arity = -2, .scope = family},
    {.name = "slowlog|get", .usage = "[count]", .arity = -2, .scope = local, .verb = Verb::slowlog_get},
    {.name = "slowlog|len", .arity = 2, .scope = local, .verb = Verb::slowlog_len},
    {.name = "slowlog|reset", .arity = 2, .scope = local, .verb = Verb::slowlog_reset},
    {.name = "slowlog|help", .arity = 2, .scope = local, .verb = Verb::help},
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

    // For clients in cluster mode
    {.name = "cluster", .arity = -2, .scope = family},
    {.name = "cluster|info", .arity = 2, .scope = local, .verb = Verb::cluster_info},
    {.name = "cluster|keyslot", .usage = "key", .arity = 3, .scope = local,
     .verb = Verb::cluster_keyslot},
    {.name = "cluster|myid", .arity = 2, .scope = local, .verb = Verb::cluster_myid},
    {.name = "cluster|nodes", .arity = 2, .scope = local, .verb = Verb::cluster_nodes},
    {.name = "cluster|shards", .arity = 2, .scope = local, .verb = Verb::cluster_shards},
    {.name = "cluster|slots", .arity = 2, .scope = local, .verb = Verb::cluster_slots},
    {.name = "cluster|help", .arity = 2, .scope = local, .verb = Verb::help},
    {.name = "readonly", .arity = 1, .scope = local, .verb = Verb::readonly},
    {.name = "readwrite", .arity = 1, .scope = local, .verb = Verb::readonly},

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
    {.name = "henge|snapshot", .arity = 2, .scope = admin, .verb = Verb::snapshot, .is_new = true},
    {.name = "henge|page", .usage = "name partition cursor [KEEP]", .arity = -5, .scope = admin,
     .verb = Verb::page, .is_new = true},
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

/// These rows and those of the collections, also by name, in open addressing. That is sparse, so a
/// look-up is nearly always one probe.
class NameIndex {
 public:
  NameIndex() : rows_(table.begin(), table.end()) {
    for (const auto family_rows :
         {hash_commands(), set_commands(), list_commands(), sorted_set_commands(),
          sorted_set_range_commands(), set_algebra_commands(), stream_commands()}) {
      for (Command row : family_rows) {
        row.is_new = row.buffered = true;
        rows_.push_back(row);
      }
    }
    for (std::uint16_t number = 0; Command & row : rows_) {
      row.number = number++;
      std::size_t slot = first_slot(row.name);
      while (slots_[slot] != nullptr) slot = (slot + 1) % slots_.size();
      slots_[slot] = &row;
    }
  }

  std::span<const Command> rows() const { return rows_; }

  const Command* find(std::string_view name) const {
    std::size_t slot = first_slot(name);
    while (slots_[slot] != nullptr && !net::is_word(name, slots_[slot]->name)) {
      slot = (slot + 1) % slots_.size();
    }
    return slots_[slot];
  }

 private:
  static constexpr std::size_t index_size = 2048;

  static std::size_t first_slot(std::string_view name) {
    const auto fold = [](char letter) { return static_cast<std::size_t>(letter & 0x1f); };
    return (fold(name.front()) * 331 + fold(name[name.size() / 2]) * 67 + fold(name.back()) * 13 +
            name.size()) %
           index_size;
  }

  std::vector<Command> rows_;
  std::array<const Command*, index_size> slots_{};
};

bool has_arity(const Command& command, Arguments arguments) {
  const auto count = std::ssize(arguments);
  return command.arity >= 0 ? count == command.arity : count >= -command.arity;
}

/// It is never destroyed, as a node's threads may outlast main().
const NameIndex& index() {
  static const NameIndex& built = *new NameIndex;
  return built;
}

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

Arguments Command::movable_keys(Arguments arguments) const {
  if (keys.after_streams) {
    const auto word = std::ranges::find_if(
        arguments, [](std::string_view argument) { return net::is_word(argument, "streams"); });
    const Arguments rest(word == arguments.end() ? word : word + 1, arguments.end());
    return rest.first(rest.size() / 2);
  }
  const Arguments rest = arguments.subspan(keys.count_at + 1);
  const std::int64_t count = net::parse_integer(arguments[keys.count_at]).value_or(0);
  return count > 0 && count <= std::ssize(rest) ? rest.first(count) : Arguments();
}

std::span<const Command> all_commands() {
  return index().rows();
}

const Command* find_command(std::string_view name) {
  return name.empty() ? nullptr : index().find(name);
}

std::optional<std::string> argument_error(const Command& command, Arguments arguments) {
  if (!has_arity(command, arguments)) return wrong_arity(command.name);
  bool too_long = false;
  command.for_each_key(arguments, [&](std::string_view key) {
    too_long = too_long || key.size() > net::max_key_bytes;
  });
  return too_long ? std::optional(key_too_long()) : std::nullopt;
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
  if (command->has_one_key(arguments) && has_arity(*command, arguments) &&
      arguments[1].size() <= net::max_key_bytes) {
    return command;
  }
  const auto error = argument_error(*command, arguments);
  if (!error) return command;
  net::write_error(reply, *error);
  return nullptr;
}

}  // namespace henge::cluster::commands
