// Every command, declared once. Validation, routing and COMMAND all derive from this table.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "cluster/core/commands/request.hpp"

namespace henge::cluster::commands {

class Call;

/// Who runs a command.
enum class Scope : std::uint8_t {
  keys,      ///< The primary of its keys' partition, through its handler.
  cluster,   ///< The session, by scanning every partition.
  local,     ///< The session, at once.
  control,   ///< The session, at once even within MULTI.
  admin,     ///< The session, through the core's operations.
  pubsub,    ///< The session, which then also gets messages.
  family,    ///< Nobody: its first argument names a subcommand, whose row is "family|subcommand".
  internal,  ///< A primary, for a session. No client can send it.
};

/// How a command whose keys are in several partitions is put together from a piece for each.
enum class Merge : std::uint8_t {
  never,  ///< The node that took it fetches the records, and runs it whole.
  sum,
  list,  ///< One element for each key, in the order of the keys.
  ok,
};

// clang-format off
/// What a session does for a command that has no handler.
enum class Verb : std::uint8_t {
  none,
  // Scope::cluster
  dbsize, flush, keys, randomkey, scan,
  // Scope::local. Those of one subject stand together.
  auth, client_getname, client_id, client_info, client_kill, client_list, client_setinfo, client_setname,
  cluster_info, cluster_keyslot, cluster_myid, cluster_nodes, cluster_shards, cluster_slots, readonly,
  command, command_count, command_docs, command_getkeys, command_info, command_list, config_get,
  echo, function_flush, hello, help, info, ping, publish, pubsub_channels, pubsub_numpat, pubsub_numsub,
  script_exists, script_flush, script_kill, script_load, select, slowlog_get, slowlog_len,
  slowlog_reset, time, unwatch, wait,
  // Scope::pubsub
  subscribe, unsubscribe,
  // Scope::control
  discard, exec, multi, quit, reset, watch,
  // Scope::admin
  check, copies, dump, fence, keeper, leave, locate, map, page, remove, set_keepers, set_replicas, set_weight, snapshot, status,
};
// clang-format on

/// Which arguments are keys, as COMMAND reports it. A negative `last` counts from the end.
struct KeyPositions {
  int first = 0;
  int last = 0;
  int step = 0;
  int count_at = 0;            ///< This argument says how many keys follow it.
  bool after_streams = false;  ///< They are the first half of what follows the word STREAMS.

  bool movable() const { return count_at != 0 || after_streams; }
};

inline constexpr KeyPositions one_key{.first = 1, .last = 1, .step = 1};
inline constexpr KeyPositions two_keys{.first = 1, .last = 2, .step = 1};
inline constexpr KeyPositions all_keys{.first = 1, .last = -1, .step = 1};
inline constexpr KeyPositions keys_before_timeout{.first = 1, .last = -2, .step = 1};

/// How a command waits when it finds nothing, except in a transaction or script.
struct Blocking {
  /// Which argument is the timeout, counted from the end if negative. 0 if it never waits.
  int timeout_at = 0;
  engine::RecordType type = engine::RecordType::list;
};

/// How a command states a time. The primary makes it absolute by its own clock.
struct TimeForm {
  std::int64_t unit_ms = 1;
  bool from_now = false;

  bool operator==(const TimeForm&) const = default;
};

inline constexpr TimeForm in_seconds{.unit_ms = 1000, .from_now = true};
inline constexpr TimeForm in_ms{.unit_ms = 1, .from_now = true};
inline constexpr TimeForm at_seconds{.unit_ms = 1000, .from_now = false};
inline constexpr TimeForm at_ms{.unit_ms = 1, .from_now = false};

struct Command {
  std::string_view name;   ///< In lower case.
  std::string_view usage;  ///< A subcommand's arguments, for HELP.
  int arity = 0;           ///< Arguments with the name. -N means N or more.
  KeyPositions keys;
  Scope scope = Scope::keys;
  Access access = Access::read;
  Merge merge = Merge::never;
  TimeForm time;  ///< For a handler that several commands share.
  void (*handler)(Call&) = nullptr;
  Verb verb = Verb::none;
  bool before_auth = false;
  /// It needs a cluster of level 2.
  bool is_new = false;
  /// It may use other records than its first key's own, so even with one key it needs a Workspace.
  bool buffered = false;
  bool script = false;
  Blocking blocking;
  std::uint16_t number = 0;  ///< Its place in all_commands().

  /// One past the last argument that the first three of its KeyPositions take for a key.
  std::size_t keys_end(Arguments arguments) const {
    return keys.last < 0 ? arguments.size() + keys.last + 1 : keys.last + 1;
  }
  /// Whether the first argument is the only key.
  bool has_one_key(Arguments arguments) const {
    return keys.first == 1 && keys_end(arguments) == 2 && !keys.movable();
  }
  /// Where the keys are that only the arguments tell of. Empty if those are wrong.
  Arguments movable_keys(Arguments arguments) const;
  /// Requires the right number of arguments.
  void for_each_key(Arguments arguments, auto visit) const {
    for (std::size_t i = keys.first; keys.step > 0 && i < keys_end(arguments); i += keys.step) {
      visit(arguments[i]);
    }
    if (!keys.movable()) return;
    for (const std::string_view key : movable_keys(arguments)) visit(key);
  }
  bool is_subcommand() const { return name.find('|') != std::string_view::npos; }
};

std::span<const Command> all_commands();

/// In any letter case. Null if there is none.
const Command* find_command(std::string_view name);

/// Nothing if the number of arguments and the sizes of the keys are right.
std::optional<std::string> argument_error(const Command& command, Arguments arguments);

/// The command or subcommand that a client means, checked. If null, the error has been appended.
const Command* resolve(Arguments arguments, std::string& reply);

/// Appends the reply to COMMAND, one of its subcommands, or a family's HELP.
void describe_commands(const Command& command, Arguments arguments, bool resp3, std::string& reply);

}  // namespace henge::cluster::commands
