// The CLIENT commands, which concern this node's connections.
#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <set>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/session/local.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using commands::quotable;
using commands::Verb;
using net::is_word;
using net::write_error;

/// For a connection's name, and its library's name and version.
constexpr std::size_t max_label_bytes = std::size_t{1} << 10;

void set_info(ClientState& client, Arguments arguments, std::string& reply) {
  const bool is_name = is_word(arguments[2], "lib-name");
  if (!is_name && !is_word(arguments[2], "lib-ver")) {
    return write_error(reply, fmt::format("ERR Unrecognized option '{}'", quotable(arguments[2])));
  }
  std::string& label = is_name ? client.library_name : client.library_version;
  if (set_label(label, arguments[2], arguments[3], reply)) net::write_ok(reply);
}

bool subscribes(const ClientState& client) {
  return std::reduce(client.subscriptions.begin(), client.subscriptions.end()) > 0;
}

std::string describe(const ClientState& client) {
  const auto age = client.sessions.host().now() - client.connected_at;
  const auto& [channels, patterns, shard_channels] = client.subscriptions;
  return fmt::format(
      "id={} addr={} name={} age={} flags={} db={} sub={} psub={} ssub={} omem={} user=default "
      "resp={} "
      "lib-name={} lib-ver={}\n",
      client.id, client.address, client.name, age / std::chrono::seconds(1),
      client.waits_for_key ? 'b'
      : subscribes(client) ? 'P'
                           : 'N',
      client.database, channels, patterns, shard_channels, client.unsent_bytes,
      client.resp3 ? 3 : 2, client.library_name, client.library_version);
}

/// Which clients a command means.
struct Filter {
  std::set<std::int64_t> ids;
  std::optional<std::string_view> address;
  std::optional<std::string_view> type;

  /// False if there is no such type, and then the error has been appended.
  bool set_type(std::string_view name, std::string& reply) {
    type = name;
    const auto known = {"normal", "pubsub", "master", "replica", "slave"};
    if (std::ranges::any_of(known, [&](const char* each) { return is_word(name, each); }))
      return true;
    write_error(reply, fmt::format("ERR Unknown client type '{}'", quotable(name)));
    return false;
  }

  bool matches(const ClientState& client) const {
    return !client.ended && !client.in_process() &&
           (ids.empty() || ids.contains(static_cast<std::int64_t>(client.id))) &&
           address.value_or(client.address) == client.address &&
           (!type || is_word(*type, subscribes(client) ? "pubsub" : "normal"));
  }
};

void list_clients(const ClientState& client, Arguments arguments, std::string& reply) {
  Filter filter;
  if (arguments.size() == 4 && is_word(arguments[2], "type")) {
    if (!filter.set_type(arguments[3], reply)) return;
  } else if (arguments.size() > 3 && is_word(arguments[2], "id")) {
    for (const auto argument : arguments.subspan(3)) {
      const auto id = net::parse_integer(argument);
      if (!id) return write_error(reply, "ERR Invalid client ID");
      filter.ids.insert(*id);
    }
  } else if (arguments.size() > 2) {
    return write_error(reply, commands::syntax_error);
  }
  std::string lines;
  for (const auto& [id, other] : client.sessions.clients()) {
    if (filter.matches(*other)) lines += describe(*other);
  }
  net::write_text(reply, lines, client.resp3);
}

void kill_clients(ClientState& client, Arguments arguments, std::string& reply) {
  const bool by_address_alone = arguments.size() == 3;
  Filter filter;
  bool skips_itself = !by_address_alone;
  if (by_address_alone) filter.address = arguments[2];
  for (std::size_t i = 2; i < arguments.size() && !by_address_alone; i += 2) {
    if (i + 1 == arguments.size()) return write_error(reply, commands::syntax_error);
    const std::string_view value = arguments[i + 1];
    if (is_word(arguments[i], "id")) {
      filter.ids = {net::parse_integer(value).value_or(0)};
      if (*filter.ids.begin() < 1)
        return write_error(reply, "ERR client-id should be greater than 0");
    } else if (is_word(arguments[i], "addr")) {
      filter.address = value;
    } else if (is_word(arguments[i], "type")) {
      if (!filter.set_type(value, reply)) return;
    } else if (is_word(arguments[i], "user")) {
      if (value != "default")
        return write_error(reply, fmt::format("ERR No such user '{}'", quotable(value)));
    } else if (is_word(arguments[i], "skipme") && (is_word(value, "yes") || is_word(value, "no"))) {
      skips_itself = is_word(value, "yes");
    } else {
      return write_error(reply, commands::syntax_error);
    }
  }
  std::int64_t killed = 0;
  for (const auto& [id, other] : client.sessions.clients()) {
    if (!filter.matches(*other) || (other == &client && skips_itself)) continue;
    ++killed;
    if (other == &client) client.quitting = true;
    if (other != &client) other->abort();
  }
  if (!by_address_alone) return net::write_integer(reply, killed);
  killed == 0 ? write_error(reply, "ERR No such client") : net::write_ok(reply);
}

}  // namespace

/// A label must not be able to forge a field or a line of CLIENT LIST.
bool set_label(std::string& label, std::string_view what, std::string_view text,
               std::string& reply) {
  if (!net::is_visible(text)) {
    write_error(reply,
                fmt::format("ERR {} cannot contain spaces, newlines or special characters.", what));
    return false;
  }
  if (text.size() > max_label_bytes) {
    write_error(reply, fmt::format("ERR {} can have at most {} bytes", what, max_label_bytes));
    return false;
  }
  label = text;
  return true;
}

void run_client_command(ClientState& client, const commands::Command& command, Arguments arguments,
                        std::string& reply) {
  switch (command.verb) {
    case Verb::client_id:
      return net::write_integer(reply, static_cast<std::int64_t>(client.id));
    case Verb::client_getname:
      return client.name.empty() ? net::write_null(reply, client.resp3)
                                 : net::write_bulk(reply, client.name);
    case Verb::client_setname:
      if (set_label(client.name, "Client names", arguments[2], reply)) net::write_ok(reply);
      return;
    case Verb::client_setinfo:
      return set_info(client, arguments, reply);
    case Verb::client_info:
      return net::write_text(reply, describe(client), client.resp3);
    case Verb::client_kill:
      return kill_clients(client, arguments, reply);
    default:
      return list_clients(client, arguments, reply);
  }
}

}  // namespace henge::cluster::session
