// What INFO and SLOWLOG say of a node's commands.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/peers/host.hpp"

namespace henge::cluster {

class Statistics {
 public:
  static constexpr Duration slow = std::chrono::milliseconds(10);
  static constexpr std::size_t max_slow_entries = 128;

  /// Only some calls are timed, as in Latencies.
  struct OfCommand {
    std::uint64_t calls = 0;
    std::uint64_t timed = 0;
    Duration time{};
  };

  struct SlowCommand {
    std::uint64_t id = 0;
    WallTime ended_at;
    Duration time{};
    std::string arguments;  ///< As abridge() gives them.
    std::string address;
    std::string name;
  };

  OfCommand& of(const commands::Command& command) { return commands_[command.number]; }
  const OfCommand& of(const commands::Command& command) const { return commands_[command.number]; }

  /// Sets `reply` to an array of the start of the first few arguments.
  static void abridge(Arguments arguments, std::string& reply);
  /// Gives it its id.
  void add(SlowCommand command);

  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_sent = 0;
  std::deque<SlowCommand> slow_log;  ///< The latest first.

 private:
  std::vector<OfCommand> commands_ = std::vector<OfCommand>(commands::all_commands().size());
  std::uint64_t slow_commands_ = 0;
};

}  // namespace henge::cluster
