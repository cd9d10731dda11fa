#include "cluster/core/commands/batch.hpp"

#include <fmt/core.h>

#include <array>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "net/codec.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::string_view select_command = "_select";
/// A few bytes of APPEND or COPY can write a whole value, so a batch's size does not bound this.
constexpr std::size_t max_written_bytes = net::max_request_bytes;

struct Guard {
  std::string_view key;
  std::uint64_t stamp = 0;
};

bool is_database(char byte) {
  return static_cast<std::uint8_t>(byte) < engine::database_count;
}

}  // namespace

void BatchWriter::guard(engine::Key key, std::uint64_t stamp) {
  net::encode(Guard{key.bytes, stamp}, guards_);
  ++guard_count_;
  if (key.database == 0) return;
  databases_.resize(guard_count_);
  databases_.back() = static_cast<char>(key.database);
}

void BatchWriter::add(const Command& command, Arguments arguments, std::uint8_t database) {
  if (database != database_) {
    database_ = database;
    const auto byte = static_cast<char>(database);
    net::encode(std::array{select_command, std::string_view(&byte, 1)}, commands_);
  }
  net::encode(arguments, commands_);
  if (access_ != Access::write && changes_data(command.access)) access_ = command.access;
}

std::vector<std::string_view> BatchWriter::arguments() {
  encoded_guards_ = net::encoded(guard_count_) + guards_;
  if (databases_.empty()) return {batch_command, encoded_guards_, commands_};
  databases_.resize(guard_count_);
  return {batch_command, encoded_guards_, commands_, databases_};
}

bool for_each_guard(const Request& batch,
                    const std::function<void(engine::Key, std::uint64_t)>& visit) {
  const std::string_view databases = batch.arguments.size() > 3 ? batch.arguments[3] : "";
  net::Decoder decoder(batch.arguments[1]);
  std::size_t count = 0;
  if (!decoder.read(count)) return false;
  for (std::size_t i = 0; i < count; ++i) {
    Guard guard;
    const char database = i < databases.size() ? databases[i] : '\0';
    if (!decoder.read(guard) || !is_database(database)) return false;
    visit(engine::Key::of(guard.key, database), guard.stamp);
  }
  return decoder.done();
}

bool for_each_command(const Request& batch,
                      const std::function<void(const Command&, const Request&)>& visit) {
  std::vector<std::string_view> arguments;
  arguments.reserve(8);
  Request request{batch.partition, batch.access, batch.resp3};
  for (net::Decoder decoder(batch.arguments[2]); !decoder.done();) {
    if (!decoder.read(arguments)) return false;
    if (arguments.size() == 2 && arguments[0] == select_command) {
      if (arguments[1].size() != 1 || !is_database(arguments[1][0])) return false;
      request.database = arguments[1][0];
      continue;
    }
    request.arguments = arguments;
    const Command* command = permitted_command(request);
    if (command == nullptr || command->scope != Scope::keys ||
        argument_error(*command, arguments)) {
      return false;
    }
    visit(*command, request);
  }
  return true;
}

void for_each_named_key(const Command& command, const Request& request,
                        const std::function<void(engine::Key)>& visit) {
  if (command.handler != run_batch) {
    return command.for_each_key(request.arguments, [&](std::string_view key) {
      visit(engine::Key::of(key, request.database));
    });
  }
  for_each_guard(request, [&](engine::Key key, std::uint64_t /*stamp*/) { visit(key); });
  for_each_command(request, [&](const Command& each, const Request& its_request) {
    for_each_named_key(each, its_request, visit);
  });
}

bool runs_script(const Command& command, const Request& request) {
  bool found = command.script;
  if (command.handler == run_batch) {
    for_each_command(request,
                     [&](const Command& each, const Request&) { found = found || each.script; });
  }
  return found;
}

void run_batch(Call& call) {
  std::size_t count = 0;
  bool untouched = true;
  const auto check = [&](engine::Key key, std::uint64_t stamp) {
    untouched = call.keys().untouched(key, stamp) && untouched;
  };
  if (!for_each_command(call.request(), [&](const Command&, const Request&) { ++count; }) ||
      !for_each_guard(call.request(), check)) {
    return call.fail(malformed_request);
  }
  net::ReplyBuilder& reply = call.reply();
  if (!untouched && call.keys().unread() == 0) {
    call.keys().veto();
    return reply.null_array();
  }

  // As in Redis, a command that fails here does not undo or stop the others.
  std::size_t written = 0;
  reply.array(count);
  for_each_command(call.request(), [&](const Command& command, const Request& request) {
    Call step(command, request, call.keys(), reply);
    if (!step.has_room()) return;
    if (written > max_written_bytes && command.access == Access::write) {
      step.fail(fmt::format("ERR a transaction writes at most {} MiB to a partition",
                            max_written_bytes >> 20));
    } else {
      command.handler(step);
    }
    written += step.bytes_written();
  });
}

void stamp(Call& call) {
  call.reply().array(call.size() - 1);
  for (std::size_t i = 1; i < call.size(); ++i) call.reply_count(call.keys().watch(call.key(i)));
}

}  // namespace henge::cluster::commands
