#include "cluster/core/commands/execute.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "cluster/core/commands/batch.hpp"
#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "net/codec.hpp"
#include "net/text.hpp"

namespace henge::cluster {
namespace commands {
namespace {

/// A few bytes of APPEND or COPY can write a whole value, so a batch's size does not bound this.
constexpr std::size_t max_written_bytes = net::max_request_bytes;

/// Calls `visit` with each command of the batch, until it returns false. True if it never did.
bool for_each_command(const Request& batch, auto visit) {
  std::vector<std::string_view> arguments;
  Request request = batch;
  for (net::Decoder decoder(batch.arguments[2]); !decoder.done();) {
    if (!decoder.read(arguments)) return false;
    request.arguments = arguments;
    if (!visit(request)) return false;
  }
  return true;
}

/// Nothing if any command is malformed, in which case none may run.
std::optional<std::size_t> count_commands(const Request& batch) {
  std::size_t count = 0;
  const bool good = for_each_command(batch, [&](const Request& request) {
    const Command* command = permitted_command(request);
    ++count;
    return command != nullptr && command->scope == Scope::keys &&
           !argument_error(*command, request.arguments);
  });
  return good ? std::optional(count) : std::nullopt;
}

bool only_overwrites(const Command& command, Arguments arguments) {
  if (command.handler != set) return command.handler == mset || command.handler == setex;
  // Of SET's options, only an expiry needs no old record, and none of the others takes a number.
  return arguments.size() == 3 || (arguments.size() == 5 && !net::is_word(arguments[3], "ifeq") &&
                                   net::parse_integer(arguments[4]));
}

/// The arguments need not have been checked.
void for_each_read(const Command& command, Arguments arguments, auto visit) {
  if (command.keys.step <= 0 || only_overwrites(command, arguments)) return;
  const std::size_t end = std::min(command.keys_end(arguments), arguments.size());
  for (std::size_t at = command.keys.first; at < end; at += command.keys.step) visit(arguments[at]);
}

void probe_keys(const Request& batch, Keyspace& keys) {
  bool after_write = false;
  for_each_command(batch, [&](const Request& request) {
    const Command& command = *find_command(request.arguments[0]);
    if (after_write) {
      for_each_read(command, request.arguments,
                    [&](std::string_view key) { keys.check_readable(engine::Key::of(key)); });
    }
    after_write = after_write || changes_data(command.access);
    return !keys.failure();
  });
}

}  // namespace

const Command* permitted_command(const Request& request) {
  const Command* command = request.arguments.empty() ? nullptr : find_command(request.arguments[0]);
  if (command == nullptr || command->handler == nullptr) return nullptr;
  // The router trusts the request's access, so no command may do more than that says.
  const bool declared = command->access == Access::read || command->access == request.access ||
                        request.access == Access::write;
  return declared ? command : nullptr;
}

void run_batch(Call& call) {
  const auto guards = net::decoded<std::vector<Guard>>(call[1]);
  const auto count = count_commands(call.request());
  if (!guards || !count) return call.fail(malformed_request);
  net::ReplyBuilder& reply = call.reply();
  for (const Guard& guard : *guards) {
    if (!call.keys().untouched(engine::Key::of(guard.key), guard.stamp)) return reply.null_array();
  }

  probe_keys(call.request(), call.keys());

  // As in Redis, a command that fails here does not undo or stop the others.
  const std::size_t start = reply.bytes();
  std::size_t written = 0;
  reply.array(*count);
  for_each_command(call.request(), [&](const Request& request) {
    const Command& command = *find_command(request.arguments[0]);
    Call step(command, request, call.keys(), reply);
    if (reply.bytes() - start > max_reply_bytes) {
      step.fail(reply_too_large());
    } else if (written > max_written_bytes && command.access == Access::write) {
      step.fail(fmt::format("ERR a transaction writes at most {} MiB to a partition",
                            max_written_bytes >> 20));
    } else {
      command.handler(step);
    }
    written += step.bytes_written();
    return true;
  });
}

void stamp(Call& call) {
  call.reply().array(call.size() - 1);
  for (std::size_t i = 1; i < call.size(); ++i) {
    call.reply().integer(static_cast<std::int64_t>(call.keys().watch(call.key(i))));
  }
}

}  // namespace commands

void check_in_advance(Request& request) {
  const commands::Command* command = commands::permitted_command(request);
  if (command == nullptr || command->scope != commands::Scope::keys ||
      command->keys_end(request.arguments) != 2 || argument_error(*command, request.arguments)) {
    return;
  }
  request.checked = command;
  request.key = engine::Key::of(request.arguments[1]);
}

bool reads_its_key(const Request& request) {
  return !commands::only_overwrites(*request.checked, request.arguments);
}

void list_reads(const Request& request, std::vector<std::string_view>& keys) {
  keys.clear();
  const auto add = [&](std::string_view key) { keys.push_back(key); };
  const auto add_command = [&](const Request& one) {
    const commands::Command* command = commands::permitted_command(one);
    if (command != nullptr) commands::for_each_read(*command, one.arguments, add);
    return true;
  };
  const Arguments arguments = request.arguments;
  if (arguments.size() == 3 && arguments[0] == commands::batch_command) {
    struct GuardedKey {
      std::string_view key;
      std::uint64_t stamp = 0;
    };
    const auto guards = net::decoded<std::vector<GuardedKey>>(arguments[1]);
    for (const GuardedKey& guard : guards.value_or(std::vector<GuardedKey>())) add(guard.key);
    commands::for_each_command(request, add_command);
  } else if (!arguments.empty() && arguments[0] == commands::stamp_command) {
    keys.assign(arguments.begin() + 1, arguments.end());
  } else {
    add_command(request);
  }
}

void execute(const Request& request, Keyspace& keys, net::ReplyBuilder& reply) {
  const commands::Command* command = request.checked;
  if (command == nullptr) {
    command = commands::permitted_command(request);
    if (command == nullptr) return reply.error(commands::malformed_request);
    if (const auto error = argument_error(*command, request.arguments)) return reply.error(*error);
  }
  keys.presume(request.record);
  commands::Call call(*command, request, keys, reply);
  command->handler(call);
}

}  // namespace henge::cluster
