// How a session runs a command that has several keys or none, or that is part of a transaction.
#include <utility>

#include "cluster/core/services/services.hpp"
#include "cluster/core/session/admin.hpp"
#include "cluster/core/session/blocking.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "cluster/core/session/local.hpp"
#include "cluster/core/session/session_parts.hpp"
#include "cluster/core/session/split.hpp"

namespace henge::cluster {
namespace {

using commands::Command;
using commands::Scope;
using commands::Verb;
using session::Operation;

/// A longer request's first keys would have left the processor's cache before they were used.
constexpr std::size_t max_prefetched_arguments = 64;

const Command& batch_row() {
  return *commands::find_command(commands::batch_command);
}

}  // namespace

bool Session::Parts::must_follow(const Command& command, Arguments arguments) {
  if (transaction_ && command.verb != Verb::exec) return false;
  // What a message or WAIT speaks of has to have happened.
  const bool is_mixed = transaction_ && !transaction_->is_plain();
  if (command.verb == Verb::publish || command.verb == Verb::wait || is_mixed)
    return outbox_.outstanding() > 0;
  if (jobs_.empty() || command.scope == Scope::local || command.verb == Verb::multi) return false;
  if (command.scope != Scope::keys && !transaction_) return true;

  const Command& keyed = transaction_ ? batch_row() : command;
  const Request request = transaction_ ? transaction_->batch(resp3)
                                       : Request{.access = command.access, .arguments = arguments};
  bool overlaps = commands::runs_script(keyed, request);
  commands::for_each_named_key(keyed, request, [&](engine::Key key) {
    overlaps = overlaps || (!in_use_.empty() && in_use_[raw(partition_of(key, partitions_))]);
  });
  return overlaps;
}

void Session::Parts::prefetch_keys(const Command& command, const Request& request) {
  if (command.merge == commands::Merge::never ||
      request.arguments.size() > max_prefetched_arguments)
    return;
  command.for_each_key(request.arguments, [&](std::string_view key) {
    gateway->prefetch(engine::Key::of(key, database).hash);
  });
}

void Session::Parts::route(const Command& command, Request request) {
  if (session::may_block(command, request.arguments))
    return start(session::blocking_operation(*this, command, request), true);
  session::Coordination how = session::coordination_of(command, request.arguments);
  const session::Spread spread = session::spread_of(command, request, partitions_);
  const bool has_script = commands::runs_script(command, request);
  request.partition = spread.first.value_or(Partition{});
  if (!spread.several && !has_script && how.holder == 0) {
    prefetch_keys(command, request);
    return send(request);
  }

  const std::uint64_t ticket = outbox_.reserve();
  LocalTransactions& local = services.local_transactions;
  how.may_be_local =
      has_level_ && how.holder == 0 && (!spread.first || local.reaches(*spread.first));
  how.is_first = requests_ == 0 && !how.may_be_local;
  if (how.may_be_local) {
    prefetch_keys(command, request);
    ++requests_;
    const bool splits =
        command.merge != commands::Merge::never || (&command == &batch_row() && !has_script);
    const auto outcome = local.run(request, splits, services.shared.new_id(), *this, ticket);
    if (outcome == LocalTransactions::Outcome::answered) return;
    --requests_;
    // A read has nothing to gain from another try here.
    how.may_be_local = outcome == LocalTransactions::Outcome::not_yet &&
                       (changes_data(request.access) || has_script);
  }
  Running running{ticket, std::make_unique<session::Job>(
                              *this, session::keyed_operation(*this, command, request, how))};
  in_use_.resize(partitions_.count);
  commands::for_each_named_key(command, request, [&](engine::Key key) {
    const Partition partition = partition_of(key, partitions_);
    if (!in_use_[raw(partition)]) running.partitions.push_back(partition);
    in_use_[raw(partition)] = true;
  });
  start(std::move(running), has_script);
}

void Session::Parts::run_unkeyed(const Command& command, Arguments arguments) {
  switch (command.scope) {
    case Scope::cluster:
      return start(session::keyspace_operation(*this, command, arguments, scratch_), true);
    case Scope::admin:
      return start(session::admin_operation(command, arguments), true);
    case Scope::control:
      return control(command, arguments);
    case Scope::pubsub:
      if (command.verb == Verb::unsubscribe)
        return subscriptions_.unsubscribe(command, arguments, scratch_);
      return start(subscriptions_.subscribe(command, arguments, scratch_), true);
    default:
      if (command.verb == Verb::unwatch) watches_ = {};
      return session::run_local(*this, command, arguments, scratch_);
  }
}

void Session::Parts::control(const Command& command, Arguments arguments) {
  switch (command.verb) {
    case Verb::multi:
      if (transaction_) return net::write_error(scratch_, "ERR MULTI calls can not be nested");
      transaction_ = std::make_unique<session::Transaction>(std::exchange(watches_, {}), database);
      return net::write_ok(scratch_);
    case Verb::exec:
      return exec();
    case Verb::discard:
      if (!transaction_) return net::write_error(scratch_, "ERR DISCARD without MULTI");
      transaction_.reset();
      return net::write_ok(scratch_);
    case Verb::watch:
      if (transaction_) return net::write_error(scratch_, "ERR WATCH inside MULTI is not allowed");
      return start(session::watch_operation(*this, watches_, arguments, scratch_), true);
    case Verb::reset:
      return reset();
    default:
      quitting = true;
      return net::write_ok(scratch_);
  }
}

void Session::Parts::exec() {
  if (!transaction_) return net::write_error(scratch_, "ERR EXEC without MULTI");
  auto transaction = std::move(transaction_);
  const std::size_t bytes = transaction->bytes();
  if (transaction->is_plain()) {
    route(batch_row(), transaction->batch(resp3));
  } else {
    start(std::move(transaction), true);
  }
  if (outbox_.outstanding() > 0) submitted_bytes_ += bytes;
}

void Session::Parts::reset() {
  transaction_.reset();
  watches_ = {};
  subscriptions_.clear();
  database = 0;
  name.clear();
  resp3 = false;
  authenticated = sessions.options().password.empty() || in_process();
  net::write_simple(scratch_, "RESET");
}

void Session::Parts::start(std::unique_ptr<Operation> operation, bool barrier) {
  if (operation)
    start({outbox_.reserve(), std::make_unique<session::Job>(*this, std::move(operation))},
          barrier);
}

void Session::Parts::start(Running running, bool barrier) {
  if (advance(running)) return;
  jobs_.push_back(std::move(running));
  barrier_ = barrier;
}

bool Session::Parts::advance(Running& running) {
  if (!running.job->advance()) return false;
  for (const Partition partition : running.partitions) in_use_[raw(partition)] = false;
  deliver(running.ticket, running.job->reply());
  return true;
}

}  // namespace henge::cluster
