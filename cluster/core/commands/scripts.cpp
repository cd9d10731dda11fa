#include "cluster/core/commands/scripts.hpp"

#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::string_view not_allowed = "ERR This Redis command is not allowed from script";

/// The commands that need no keys, and that a script may run.
void run_unkeyed(Call& call, std::uint8_t& database) {
  const auto micros = std::chrono::microseconds(call.now().time_since_epoch()).count();
  switch (call.command().verb) {
    case Verb::ping:
      return call.size() > 1 ? call.reply().bulk(call[1]) : call.reply().simple("PONG");
    case Verb::echo:
      return call.reply().bulk(call[1]);
    case Verb::time:
      call.reply().array(2);
      call.reply().bulk(std::to_string(micros / 1'000'000));
      return call.reply().bulk(std::to_string(micros % 1'000'000));
    case Verb::select:
      if (const auto error = database_error(call[1])) return call.fail(*error);
      database = static_cast<std::uint8_t>(*net::parse_integer(call[1]));
      return call.reply_ok();
    case Verb::publish:
      return call.reply_count(call.keys().publish(
          {call.command().name == "spublish", std::string(call[1]), std::string(call[2])}));
    default:
      return call.fail(not_allowed);
  }
}

std::optional<std::string> refusal(ScriptMode mode, const Command* command, Arguments arguments) {
  if (command == nullptr || command->scope == Scope::internal || command->is_subcommand()) {
    return "ERR Unknown Redis command called from script";
  }
  if (auto error = argument_error(*command, arguments)) {
    return error == key_too_long() ? error
                                   : "ERR Wrong number of args calling Redis command from script";
  }
  if (command->script) return std::string(not_allowed);
  if (changes_data(command->access) && mode.read_only) {
    return "ERR Write commands are not allowed from read-only scripts.";
  }
  return std::nullopt;
}

/// Nothing after a failure.
std::optional<std::size_t> count_keys(Call& call) {
  const auto count = call.integer(2);
  if (count > std::ssize(call.request().arguments) - 3) {
    call.fail("ERR Number of keys can't be greater than number of args");
  }
  if (count && *count < 0) call.fail("ERR Number of keys can't be negative");
  return call.failed() ? std::nullopt : count;
}

}  // namespace

void call_nested(Call& script, ScriptMode& mode, Arguments arguments, net::ReplyBuilder& reply) {
  const Command* command = find_command(arguments[0]);
  if (const auto error = refusal(mode, command, arguments)) return reply.error(*error);
  const Request request{.access = command->access,
                        .resp3 = reply.resp3(),
                        .arguments = arguments,
                        .database = mode.database};
  Call call(*command, request, script.keys(), reply);
  command->scope == Scope::keys ? command->handler(call) : run_unkeyed(call, mode.database);
}

void eval(Call& call) {
  const auto count = count_keys(call);
  if (!count) return;
  ScriptEngine* engine = call.keys().shared().scripts;
  if (engine == nullptr) return call.fail(no_lua);
  // The keys that it names are asked for together, if they are not at hand.
  const Arguments rest = call.request().arguments.subspan(3);
  for (std::size_t i = 0; i < *count; ++i) call.keys().get_part(call.key(3 + i), call.key(3 + i));
  if (call.keys().unread() > 0 || call.keys().abandoned()) return call.reply().null();
  engine->run(call[1], rest.first(*count), rest.subspan(*count), call);
}

/// A session that knows the script has made an EVAL of it.
void evalsha(Call& call) {
  if (count_keys(call)) call.fail(no_script);
}

}  // namespace henge::cluster::commands
