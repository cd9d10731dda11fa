#include "cluster/core/session/statistics.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/session/local.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster {
namespace {

constexpr std::size_t max_arguments_shown = 32;
constexpr std::size_t max_bytes_shown = 128;
constexpr std::int64_t default_count = 10;

}  // namespace

void Statistics::abridge(Arguments arguments, std::string& reply) {
  reply.clear();
  const std::size_t shown =
      arguments.size() > max_arguments_shown ? max_arguments_shown - 1 : arguments.size();
  net::write_array(reply, std::min(arguments.size(), max_arguments_shown));
  for (const std::string_view argument : arguments.first(shown)) {
    if (argument.size() <= max_bytes_shown) {
      net::write_bulk(reply, argument);
    } else {
      net::write_bulk(reply,
                      fmt::format("{}... ({} more bytes)", argument.substr(0, max_bytes_shown),
                                  argument.size() - max_bytes_shown));
    }
  }
  if (shown < arguments.size())
    net::write_bulk(reply, fmt::format("... ({} more arguments)", arguments.size() - shown));
}

void Statistics::add(SlowCommand command) {
  command.id = slow_commands_++;
  slow_log.push_front(std::move(command));
  if (slow_log.size() > max_slow_entries) slow_log.pop_back();
}

void session::run_slowlog_command(const ClientState& client, const commands::Command& command,
                                  Arguments arguments, std::string& reply) {
  auto& log = client.sessions.statistics().slow_log;
  if (command.verb == commands::Verb::slowlog_len)
    return net::write_integer(reply, std::ssize(log));
  if (command.verb == commands::Verb::slowlog_reset) {
    log.clear();
    return net::write_ok(reply);
  }
  if (arguments.size() > 3) return net::write_error(reply, commands::syntax_error);
  const std::int64_t asked =
      arguments.size() == 3 ? net::parse_integer(arguments[2]).value_or(-2) : default_count;
  if (asked < -1) return net::write_error(reply, "ERR count should be greater than or equal to -1");
  const std::size_t count = std::min<std::size_t>(asked, log.size());
  net::write_array(reply, count);
  for (std::size_t i = 0; i < count; ++i) {
    net::write_array(reply, 6);
    net::write_integer(reply, static_cast<std::int64_t>(log[i].id));
    net::write_integer(reply, log[i].ended_at.time_since_epoch() / std::chrono::seconds(1));
    net::write_integer(reply, log[i].time.count());
    reply.append(log[i].arguments);
    net::write_bulk(reply, log[i].address);
    net::write_bulk(reply, log[i].name);
  }
}

}  // namespace henge::cluster
