#include "cluster/core/session/local.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "net/password.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using commands::quotable;
using commands::Verb;
using net::is_word;
using net::write_bulk;
using net::write_error;

bool log_in(ClientState& client, std::string_view user, std::string_view password,
            std::string& reply) {
  const std::string& expected = client.sessions.options().password;
  const bool right = expected.empty() || net::same_password(password, expected);
  if (user != "default" || !right) {
    write_error(reply, "WRONGPASS invalid username-password pair or user is disabled.");
    return false;
  }
  client.authenticated = true;
  return true;
}

void auth(ClientState& client, Arguments arguments, std::string& reply) {
  if (arguments.size() > 3) return write_error(reply, commands::syntax_error);
  const bool names_user = arguments.size() == 3;
  if (!names_user && client.sessions.options().password.empty()) {
    return write_error(reply,
                       "ERR AUTH <password> called without any password configured for the default "
                       "user. Are you sure your configuration is correct?");
  }
  if (log_in(client, names_user ? arguments[1] : "default", arguments.back(), reply)) {
    net::write_ok(reply);
  }
}

void write_greeting(const ClientState& client, std::string& reply) {
  net::write_map(reply, 7, client.resp3);
  write_bulk(reply, "server");
  write_bulk(reply, "redis");
  write_bulk(reply, "version");
  write_bulk(reply, redis_version);
  write_bulk(reply, "proto");
  net::write_integer(reply, client.resp3 ? 3 : 2);
  write_bulk(reply, "id");
  net::write_integer(reply, static_cast<std::int64_t>(client.id));
  for (const auto* word :
       {"mode", client.services.view.partitions.by_slots ? "cluster" : "standalone", "role",
        "master", "modules"}) {
    write_bulk(reply, word);
  }
  net::write_array(reply, 0);
}

void hello(ClientState& client, Arguments arguments, std::string& reply) {
  const auto protocol = arguments.size() > 1 ? net::parse_integer(arguments[1])
                                             : std::optional<std::int64_t>(client.resp3 ? 3 : 2);
  if (!protocol)
    return write_error(reply, "ERR Protocol version is not an integer or out of range");
  if (protocol != 2 && protocol != 3)
    return write_error(reply, "NOPROTO unsupported protocol version");
  Arguments credentials;
  std::optional<std::string_view> name;
  for (std::size_t i = 2; i < arguments.size(); ++i) {
    if (is_word(arguments[i], "auth") && i + 2 < arguments.size()) {
      credentials = arguments.subspan(i + 1, 2);
      i += 2;
    } else if (is_word(arguments[i], "setname") && i + 1 < arguments.size()) {
      name = arguments[++i];
    } else {
      return write_error(
          reply, fmt::format("ERR Syntax error in HELLO option '{}'", quotable(arguments[i])));
    }
  }
  if (!credentials.empty() && !log_in(client, credentials[0], credentials[1], reply)) return;
  if (!client.authenticated) {
    return write_error(reply,
                       "NOAUTH HELLO must be called with the client already authenticated, "
                       "otherwise the HELLO AUTH <user> <pass> option can be used to authenticate "
                       "the client and select the RESP protocol version at the same time");
  }
  if (name && !set_label(client.name, "Client names", *name, reply)) return;
  client.resp3 = protocol == 3;
  write_greeting(client, reply);
}

void ping(Arguments arguments, std::string& reply) {
  if (arguments.size() > 2) return write_error(reply, commands::wrong_arity("ping"));
  arguments.size() == 2 ? write_bulk(reply, arguments[1]) : net::write_simple(reply, "PONG");
}

/// Each write that has been answered is on all the in-sync copies, so there is nothing to wait for.
void wait(const ClientState& client, Arguments arguments, std::string& reply) {
  const auto timeout = net::parse_integer(arguments[2]);
  if (!net::parse_integer(arguments[1])) return write_error(reply, commands::not_an_integer);
  if (!timeout) return write_error(reply, "ERR timeout is not an integer or out of range");
  if (*timeout < 0) return write_error(reply, "ERR timeout is negative");
  const auto secondaries = [](const Assignment& each) { return std::ssize(each.secondaries); };
  net::write_integer(
      reply, secondaries(*std::ranges::min_element(client.core.map().partitions, {}, secondaries)));
}

void flush_functions(Arguments arguments, std::string& reply) {
  if (is_flush_mode(arguments, 2)) return net::write_ok(reply);
  if (arguments.size() == 3)
    return write_error(reply, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
  write_error(
      reply, fmt::format(
                 "ERR unknown subcommand or wrong number of arguments for '{}'. Try FUNCTION HELP.",
                 arguments[1]));
}

/// There is no latency monitor, so these answer as Redis does by default, with its monitor off.
void report_latency(const commands::Command& command, std::string& reply) {
  command.name == "latency|reset" ? net::write_integer(reply, 0) : net::write_array(reply, 0);
}

}  // namespace

void run_local(ClientState& client, const commands::Command& command, Arguments arguments,
               std::string& reply) {
  const auto is_in = [&](Verb first, Verb last) {
    return command.verb >= first && command.verb <= last;
  };
  if (is_in(Verb::client_getname, Verb::client_setname))
    return run_client_command(client, command, arguments, reply);
  if (is_in(Verb::cluster_info, Verb::readonly))
    return run_cluster_command(client, command, arguments, reply);
  if (is_in(Verb::publish, Verb::pubsub_numsub))
    return run_pubsub_command(client, command, arguments, reply);
  if (is_in(Verb::script_exists, Verb::script_load))
    return run_script_command(client, command, arguments, reply);
  if (is_in(Verb::slowlog_get, Verb::slowlog_reset))
    return run_slowlog_command(client, command, arguments, reply);
  if (command.name.starts_with("latency|") && command.verb != Verb::help)
    return report_latency(command, reply);
  switch (command.verb) {
    case Verb::ping:
      return ping(arguments, reply);
    case Verb::echo:
      return write_bulk(reply, arguments[1]);
    case Verb::select:
      if (const auto error = commands::database_error(arguments[1]))
        return write_error(reply, *error);
      client.database = static_cast<std::uint8_t>(*net::parse_integer(arguments[1]));
      return net::write_ok(reply);
    case Verb::wait:
      return wait(client, arguments, reply);
    case Verb::auth:
      return auth(client, arguments, reply);
    case Verb::hello:
      return hello(client, arguments, reply);
    case Verb::info:
      return write_info(client, arguments.subspan(1), reply);
    case Verb::config_get:
      return write_config(client, arguments.subspan(2), reply);
    case Verb::time:
      return write_time(client, reply);
    case Verb::function_flush:
      return flush_functions(arguments, reply);
    case Verb::unwatch:
      return net::write_ok(reply);
    default:
      return commands::describe_commands(command, arguments, client.resp3, reply);
  }
}

}  // namespace henge::cluster::session
