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
  family,    ///< Nobody: its first argument names a subcommand, whose row is "family|subcommand".
  internal,  ///< A primary, for a session. No client can send it.
};

/// How a command whose keys are in several partitions is put together from a piece for each.
enum class Merge : std::uint8_t {
  never,  ///< It is refused with CROSSSLOT.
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
  // Scope::local
  auth, client_getname, client_id, client_info, client_list, client_setinfo, client_setname,
  command, command_count, command_docs, command_getkeys, command_info, command_list, config_get,
  echo, function_flush, hello, help, info, ping, select, time, unwatch,
  // Scope::control
  discard, exec, multi, quit, reset, watch,
  // Scope::admin
  check, copies, dump, fence, keeper, leave, locate, map, remove, set_keepers, set_replicas, set_weight, status,
};
// clang-format on

/// Which arguments are keys, as COMMAND reports it. A `last` of -1 is the last argument.
struct KeyPositions {
  int first = 0;
  int last = 0;
  int step = 0;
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

  /// One past the last argument that may be a key.
  std::size_t keys_end(Arguments arguments) const {
    return keys.last < 0 ? arguments.size() : keys.last + 1;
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
