#include "cluster/core/session/transaction.hpp"

#include <fmt/core.h>

#include <map>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "cluster/core/session/local.hpp"
#include "net/resp/replies.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster::session {
namespace {

using commands::Command;
using commands::Scope;

/// For the watched keys and the queued commands together, as a batch carries them all.
constexpr std::size_t max_transaction_bytes = net::max_request_bytes;
/// What keeping an argument costs besides its bytes, on average.
constexpr std::size_t argument_overhead = 16;

std::size_t weight_of(Arguments arguments) {
  std::size_t bytes = 0;
  for (const auto argument : arguments) bytes += argument.size() + argument_overhead;
  return bytes;
}

std::string too_large() {
  return fmt::format("ERR a transaction is at most {} MiB", max_transaction_bytes >> 20);
}

/// Each key is watched from some moment before the reply, which is all that a client can tell.
class WatchOperation final : public Operation {
 public:
  WatchOperation(const ClientState& client, Watches& watches, Arguments arguments)
      : watches_(watches) {
    for (const std::string_view key : arguments.subspan(1)) {
      keys_[partition_of(key, client.gateway->partitions())].emplace_back(key);
    }
  }

  void advance(Answers answers, Job& job, std::string& reply) override {
    if (answers.empty()) return ask(job);
    for (auto answer = answers.begin(); const auto& [partition, keys] : keys_) {
      const auto stamps = net::parse_reply(*answer++);
      if (!stamps || stamps->elements.size() != keys.size()) {
        return net::write_error(reply, commands::malformed_reply);
      }
      for (std::size_t i = 0; i < keys.size(); ++i) {
        watches_.batch.guard(engine::Key::of(keys[i], job.client().database),
                             stamps->elements[i].integer);
      }
    }
    watches_.broken = was_broken_;
    net::write_ok(reply);
  }

 private:
  void ask(Job& job) {
    was_broken_ = std::exchange(watches_.broken, true);
    for (const auto& [partition, keys] : keys_) {
      std::vector<std::string_view> request{commands::stamp_command};
      request.insert(request.end(), keys.begin(), keys.end());
      job.ask(partition, Access::write, request, false);
    }
  }

  Watches& watches_;
  std::map<Partition, std::vector<std::string>> keys_;
  bool was_broken_ = false;
};

}  // namespace

std::unique_ptr<Operation> watch_operation(ClientState& client, Watches& watches,
                                           Arguments arguments, std::string& reply) {
  const std::size_t bytes = watches.held.bytes() + weight_of(arguments);
  if (bytes > max_transaction_bytes) {
    watches.broken = true;
    net::write_error(reply, too_large());
    return nullptr;
  }
  watches.held.set(client, bytes);
  return std::make_unique<WatchOperation>(client, watches, arguments);
}

void Transaction::queue(ClientState& client, const Command& command, Arguments arguments,
                        std::string& reply) {
  const Command* queued = &command;
  const ScriptCall script(client, queued, arguments);
  const auto error = aborts_ ? std::nullopt : add(client, *queued, arguments);
  if (!error) return net::write_simple(reply, "QUEUED");
  abort_at_exec();
  net::write_error(reply, *error);
}

std::optional<std::string> Transaction::add(ClientState& client, const Command& command,
                                            Arguments arguments) {
  const std::size_t bytes = held_.bytes() + weight_of(arguments);
  if (watches_.held.bytes() + bytes > max_transaction_bytes) return too_large();
  held_.set(client, bytes);
  const std::size_t place = size_++;
  if (command.scope == Scope::admin || command.scope == Scope::pubsub) {
    return "ERR Command not allowed inside a transaction";
  }
  if (command.scope == Scope::keys) {
    if (batch_closed_) {
      return "ERR a command over the whole cluster cannot be between a transaction's other "
             "commands, or between WATCH and them";
    }
    watches_.batch.add(command, arguments, database_);
    return std::nullopt;
  }
  if (command.scope == Scope::cluster) {
    batch_closed_ = has_batch();
    if (!batch_closed_) batch_place_ = size_;
  }
  if (command.verb == commands::Verb::select && !commands::database_error(arguments[1])) {
    database_ = static_cast<std::uint8_t>(*net::parse_integer(arguments[1]));
  }
  unkeyed_.push_back({place, &command, {arguments.begin(), arguments.end()}});
  return std::nullopt;
}

Request Transaction::batch(bool resp3) {
  batch_arguments_ = watches_.batch.arguments();
  return {.access = watches_.batch.access(), .resp3 = resp3, .arguments = batch_arguments_};
}

void Transaction::advance(Answers answers, Job& job, std::string& reply) {
  if (!std::exchange(started_, true)) {
    if (aborts_) {
      return net::write_error(reply, "EXECABORT Transaction discarded because of previous errors.");
    }
    if (watches_.broken) return net::write_null_array(reply, job.resp3());
    net::write_array(reply, size_);
  }
  while (true) {
    if (running_) {
      running_->advance(std::exchange(answers, {}), job, runs_batch_ ? batch_reply_ : reply);
      if (job.has_asked()) return;
      running_.reset();
      if (std::exchange(runs_batch_, false) && !take_batch_reply(job, reply)) return;
    }
    if (next_place_ == batch_place_ && has_batch() && !std::exchange(batch_sent_, true)) {
      running_ = keyed_operation(job.client(), *commands::find_command(commands::batch_command),
                                 batch(job.resp3()));
      runs_batch_ = true;
    } else if (next_place_ == size_) {
      return;
    } else if (next_unkeyed_ < unkeyed_.size() && unkeyed_[next_unkeyed_].place == next_place_) {
      ++next_place_;
      run_unkeyed(unkeyed_[next_unkeyed_++], job, reply);
    } else {
      ++next_place_;
      const auto next = net::take_reply(unread_);
      next ? static_cast<void>(reply.append(*next))
           : net::write_error(reply, commands::malformed_reply);
    }
  }
}

bool Transaction::take_batch_reply(Job& job, std::string& reply) {
  unread_ = batch_reply_;
  if (unread_.starts_with('-')) {
    job.fail(unread_);
    return false;
  }
  if (!net::take_array(unread_)) {
    reply = batch_reply_;
    return false;
  }
  if (changes_data(watches_.batch.access())) job.note_write();
  return true;
}

void Transaction::run_unkeyed(const Unkeyed& unkeyed, Job& job, std::string& reply) {
  if (reply.size() > commands::max_reply_bytes)
    return net::write_error(reply, commands::reply_too_large());
  running_arguments_.assign(unkeyed.arguments.begin(), unkeyed.arguments.end());
  if (unkeyed.command->scope != Scope::cluster)
    return run_local(job.client(), *unkeyed.command, running_arguments_, reply);
  running_ = keyspace_operation(job.client(), *unkeyed.command, running_arguments_, reply);
}

}  // namespace henge::cluster::session
