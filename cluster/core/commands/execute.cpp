#include "cluster/core/commands/execute.hpp"

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster {

const commands::Command* commands::permitted_command(const Request& request) {
  const Command* command = request.arguments.empty() ? nullptr : find_command(request.arguments[0]);
  if (command == nullptr || command->handler == nullptr) return nullptr;
  // The router trusts the request's access, so no command may do more than that says.
  const bool declared = command->access == Access::read || command->access == request.access ||
                        request.access == Access::write;
  return declared ? command : nullptr;
}

void check_in_advance(Request& request) {
  const commands::Command* command = commands::permitted_command(request);
  if (command == nullptr || command->scope != commands::Scope::keys ||
      !command->has_one_key(request.arguments) || argument_error(*command, request.arguments)) {
    return;
  }
  request.checked = command;
  request.key = engine::Key::of(request.arguments[1], request.database);
}

bool reads_its_key(const Request& request) {
  const Arguments arguments = request.arguments;
  if (request.checked->handler != commands::set) return request.checked->handler != commands::setex;
  // Of SET's options, only an expiry needs no old record, and none of the others takes a number.
  return arguments.size() != 3 && (arguments.size() != 5 || net::is_word(arguments[3], "ifeq") ||
                                   !net::parse_integer(arguments[4]));
}

bool only_overwrites(const Request& request) {
  // Comparing each key with each other pays only for a few.
  constexpr std::size_t max_keys = 16;
  const Arguments arguments = request.arguments;
  if (arguments.empty() || arguments.size() > 1 + 2 * max_keys ||
      !net::is_word(arguments[0], "mset"))
    return false;
  for (std::size_t one = 3; one < arguments.size(); one += 2) {
    for (std::size_t other = 1; other < one; other += 2) {
      if (arguments[one] == arguments[other]) return false;
    }
  }
  return true;
}

void execute(const Request& request, Keyspace& keys, net::ReplyBuilder& reply) {
  const commands::Command* command = request.checked;
  if (command == nullptr) {
    command = commands::permitted_command(request);
    if (command == nullptr) return reply.error(commands::malformed_request);
    if (const auto error = argument_error(*command, request.arguments)) return reply.error(*error);
  }
  commands::Call call(*command, request, keys, reply);
  command->handler(call);
}

}  // namespace henge::cluster
