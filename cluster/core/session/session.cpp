#include "cluster/core/session/session.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/admin.hpp"
#include "cluster/core/session/blocking.hpp"
#include "cluster/core/session/job.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "cluster/core/session/local.hpp"
#include "cluster/core/session/outbox.hpp"
#include "cluster/core/session/split.hpp"
#include "cluster/core/session/stopwatch.hpp"
#include "cluster/core/session/subscriptions.hpp"
#include "cluster/core/session/transaction.hpp"
#include "net/resp/replies.hpp"

namespace henge::cluster {
namespace {

using commands::Command;
using commands::Scope;
using commands::Verb;
using session::Operation;

// The window is how many commands may be unanswered at once. It opens by one with each reply, and
// shuts to fit when a large one comes, as the others under way may be as large.
constexpr std::size_t first_window = 16;
constexpr std::size_t max_window = 4096;
/// For the commands under way, and as an aim for their replies.
constexpr std::size_t window_bytes = std::size_t{4} << 20;
/// What a waiting request costs for an argument, besides its bytes.
constexpr std::size_t argument_overhead = 32;

/// Keys are hashed this far ahead of running their commands, so their cache misses overlap.
constexpr std::size_t prefetch_depth = 7;
/// Of commands that are taken from a queue in one go.
constexpr std::size_t max_run = 64;
/// A longer request's first keys would have left the processor's cache before they were used.
constexpr std::size_t max_prefetched_arguments = 64;
/// A subscriber that has this much unread is dropped.
constexpr std::size_t max_unread_bytes = std::size_t{32} << 20;
constexpr std::size_t max_kept_scratch_bytes = std::size_t{4} << 10;

/// The hash of the first argument, which is a key in most commands that have any.
std::uint64_t first_hash(Arguments arguments) {
  const bool plausible = arguments.size() > 1 && arguments[1].size() <= net::max_key_bytes;
  return plausible ? engine::Key::of(arguments[1]).hash : 0;
}

const Command& batch_row() {
  return *commands::find_command(commands::batch_command);
}

net::Reply parsed(std::string_view resp) {
  if (auto reply = net::parse_reply(resp)) return *std::move(reply);
  return {.kind = net::Reply::Kind::error, .text = std::string(commands::malformed_reply)};
}

}  // namespace

class Session::Parts final : public ClientState, private Caller {
 public:
  Parts(Core& its_core, Sessions& all, SessionDriver& driver, std::string its_address)
      : ClientState(its_core, all, std::move(its_address)), driver_(driver) {
    sessions.enter(*this);
  }

  ~Parts() {
    ended = true;
    sessions.leave(*this);
  }

  void run(net::RequestReader& reader) {
    resume();
    while (true) {
      if (reader.empty()) {
        reader.restrict_size(!authenticated);
        reader.parse();
      }
      if (reader.empty()) break;
      reader.pop(run_some(reader));
      if (blocked_) return;
    }
    if (!reader.error().empty() && accepts()) {
      net::write_error(scratch_, "ERR " + reader.error());
      quitting = true;
      reply_now();
    }
  }

  std::size_t run(std::span<const Arguments> commands) {
    refresh_gateway();
    std::size_t taken = 0;
    while (taken < commands.size()) {
      taken += run_some(commands.subspan(taken));
      if (blocked_) break;
    }
    return taken;
  }

  void reply_into(std::span<net::Reply> values) {
    values_ = values;
    first_value_ticket_ = outbox_.next_ticket();
  }

  void resume() {
    resume_asked_ = false;
    if (ended) return;
    refresh_gateway();
    if (!job_ready_) return;
    job_ready_ = false;
    std::erase_if(jobs_,
                  [&](Running& running) { return !running.job->waiting() && advance(running); });
    if (jobs_.empty()) barrier_ = false;
    reconsider();
  }

  void refresh_gateway() {
    gateway = &core.gateway();
    partitions_ = gateway->partitions();
    has_level_ = core.map().level >= transaction_level;
  }

  bool accepts() {
    blocked_ = !has_room();
    return !blocked_;
  }

  /// False if the command has to be offered again later.
  bool submit(Arguments arguments, std::uint64_t hash) {
    const Command* command = commands::resolve(arguments, scratch_);
    if (command != nullptr && !may_run(*command, arguments)) command = nullptr;
    const bool may_pass = command == nullptr || outbox_.outstanding() == 0 ||
                          (jobs_.empty() && command->scope == Scope::keys);
    if (!may_pass && must_follow(*command, arguments)) {
      blocked_ = waits_its_turn_ = true;
      return false;
    }
    sessions.count_command();
    stopwatch_.before(command);
    if (command == nullptr) {
      if (transaction_) transaction_->abort_at_exec();
    } else if (transaction_ && command->scope != Scope::control) {
      transaction_->queue(*this, *command, arguments, scratch_);
    } else if (command->scope == Scope::keys) {
      run_keyed(*command, arguments, hash);
    } else {
      run_unkeyed(*command, arguments);
    }
    if (!scratch_.empty()) reply_now();
    // A password must not reach the slow log, and waiting for a key is not slowness.
    if (command != nullptr && !command->before_auth && !session::may_block(*command, arguments))
      stopwatch_.after(arguments);
    return true;
  }

  /// If not, it has been answered.
  bool may_run(const Command& command, Arguments arguments) {
    if (!authenticated && !command.before_auth) {
      net::write_error(scratch_, "NOAUTH Authentication required.");
    } else if (const auto error =
                   has_level_ ? std::nullopt : session::level_error(*this, command, arguments)) {
      net::write_error(scratch_, *error);
    } else {
      return !subscriptions_.any() || !subscriptions_.intercept(command, arguments, scratch_);
    }
    return false;
  }

  void take_output(std::string& buffer) {
    output_announced_ = false;
    outbox_.take(buffer);
    sessions.statistics().bytes_sent += buffer.size();
    stopwatch_.on_output();
    has_sent = true;
    update_account();
    if (outbox_.ready()) announce_output();
    reconsider();
  }

  State state() const {
    if (ended) return State::aborted;
    return quitting && outbox_.outstanding() == 0 && !outbox_.ready() ? State::finished
                                                                      : State::open;
  }

  void close() {
    ended = true;
    outbox_ = {};
    sessions.update(*this, 0, 0);
    end_input();
  }

  void end_input() {
    if (input_ended) return;
    input_ended = true;
    for (const Running& running : jobs_) running.job->interrupt();
  }

  bool idle() const {
    if (!ended) return outbox_.outstanding() == 0;
    return requests_ == 0 && std::ranges::none_of(jobs_, [](const Running& running) {
             return running.job->waiting();
           });
  }

 private:
  struct Running {
    std::uint64_t ticket = 0;
    std::unique_ptr<session::Job> job;
    std::vector<Partition> partitions;
  };

  // Taking commands.

  /// Runs the first few commands, and says how many. If it has to wait, it leaves `blocked_` set.
  std::size_t run_some(const auto& queue) {
    const std::size_t count = std::min(queue.size(), max_run);
    if (count == 1) return accepts() && submit(queue[0], first_hash(queue[0])) ? 1 : 0;
    std::array<std::uint64_t, max_run> hashes;
    // A prefetch takes two steps, and later ones drive the second. So the last key's is repeated.
    const auto look_ahead = [&](std::size_t i) {
      if (i < count) hashes[i] = first_hash(queue[i]);
      gateway->prefetch(hashes[std::min(i, count - 1)]);
    };
    for (std::size_t i = 0; i < prefetch_depth; ++i) look_ahead(i);
    for (std::size_t i = 0; i < count; ++i) {
      look_ahead(i + prefetch_depth);
      if (!accepts() || !submit(queue[i], hashes[i])) return i;
    }
    return count;
  }

  /// Whether the command must wait for earlier ones. The router keeps the order of a partition's
  /// requests, but a transaction makes its last ones long after its first.
  bool must_follow(const Command& command, Arguments arguments) {
    if (transaction_ && command.verb != Verb::exec) return false;
    // What a message or WAIT speaks of has to have happened.
    const bool is_mixed = transaction_ && !transaction_->is_plain();
    if (command.verb == Verb::publish || command.verb == Verb::wait || is_mixed)
      return outbox_.outstanding() > 0;
    if (jobs_.empty() || command.scope == Scope::local || command.verb == Verb::multi) return false;
    if (command.scope != Scope::keys && !transaction_) return true;

    const Command& keyed = transaction_ ? batch_row() : command;
    const Request request = transaction_
                                ? transaction_->batch(resp3)
                                : Request{.access = command.access, .arguments = arguments};
    bool overlaps = commands::runs_script(keyed, request);
    commands::for_each_named_key(keyed, request, [&](engine::Key key) {
      overlaps = overlaps || (!in_use_.empty() && in_use_[raw(partition_of(key, partitions_))]);
    });
    return overlaps;
  }

  bool has_room() const {
    if (ended || quitting || barrier_ || waits_its_turn_) return false;
    if (outbox_.outstanding() >= window_ || submitted_bytes_ > window_bytes) return false;
    if (submitted_bytes_ > Sessions::allowance_bytes && gateway->crowded()) return false;
    return outbox_.bytes() <= Sessions::allowance_bytes ||
           (authenticated && !sessions.over_budget());
  }

  // Each way of running a command either reserves a ticket, or leaves the reply in scratch_.

  void run_keyed(const Command& command, Arguments arguments, std::uint64_t hash) {
    if (command.has_one_key(arguments) && command.blocking.timeout_at == 0) {
      const engine::Key key{arguments[1], hash ^ database, database};
      send({partition_of(key, partitions_), command.access, resp3, arguments, &command, key,
            database});
      return count_submitted(arguments);
    }
    const Command* meant = &command;
    const session::ScriptCall script(*this, meant, arguments);  // It may own them from here on.
    route(*meant,
          {.access = command.access, .resp3 = resp3, .arguments = arguments, .database = database});
    count_submitted(arguments);
  }

  void count_submitted(Arguments arguments) {
    if (outbox_.outstanding() == 0) return;
    for (const auto argument : arguments) submitted_bytes_ += argument.size() + argument_overhead;
  }

  void send(const Request& request) {
    ++requests_;
    gateway->submit(request, *this, outbox_.reserve());
  }

  void prefetch_keys(const Command& command, const Request& request) {
    if (command.merge == commands::Merge::never ||
        request.arguments.size() > max_prefetched_arguments)
      return;
    command.for_each_key(request.arguments, [&](std::string_view key) {
      gateway->prefetch(engine::Key::of(key, database).hash);
    });
  }

  /// For a command that may be more than one request.
  void route(const Command& command, Request request) {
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

  void run_unkeyed(const Command& command, Arguments arguments) {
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

  void control(const Command& command, Arguments arguments) {
    switch (command.verb) {
      case Verb::multi:
        if (transaction_) return net::write_error(scratch_, "ERR MULTI calls can not be nested");
        transaction_ =
            std::make_unique<session::Transaction>(std::exchange(watches_, {}), database);
        return net::write_ok(scratch_);
      case Verb::exec:
        return exec();
      case Verb::discard:
        if (!transaction_) return net::write_error(scratch_, "ERR DISCARD without MULTI");
        transaction_.reset();
        return net::write_ok(scratch_);
      case Verb::watch:
        if (transaction_)
          return net::write_error(scratch_, "ERR WATCH inside MULTI is not allowed");
        return start(session::watch_operation(*this, watches_, arguments, scratch_), true);
      case Verb::reset:
        return reset();
      default:
        quitting = true;
        return net::write_ok(scratch_);
    }
  }

  void exec() {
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

  void reset() {
    transaction_.reset();
    watches_ = {};
    subscriptions_.clear();
    database = 0;
    name.clear();
    resp3 = false;
    authenticated = sessions.options().password.empty() || in_process();
    net::write_simple(scratch_, "RESET");
  }

  /// A barrier holds back later commands until it and all earlier jobs are done.
  void start(std::unique_ptr<Operation> operation, bool barrier) {
    if (operation)
      start({outbox_.reserve(), std::make_unique<session::Job>(*this, std::move(operation))},
            barrier);
  }

  void start(Running running, bool barrier) {
    if (advance(running)) return;
    jobs_.push_back(std::move(running));
    barrier_ = barrier;
  }

  bool advance(Running& running) {
    if (!running.job->advance()) return false;
    for (const Partition partition : running.partitions) in_use_[raw(partition)] = false;
    deliver(running.ticket, running.job->reply());
    return true;
  }

  // Replying.

  void reply_now() {
    deliver(outbox_.reserve(), scratch_);
    scratch_.clear();
    if (scratch_.capacity() > max_kept_scratch_bytes) scratch_.shrink_to_fit();
  }

  void answer(std::uint64_t ticket, std::string_view reply) override {
    --requests_;
    deliver(ticket, reply);
  }

  std::uint64_t source(std::uint64_t /*ticket*/) const override { return id; }

  /// The reply that all its others wait behind is never held up, unless it has some to write.
  Room room_for(std::uint64_t ticket) override {
    const bool is_next =
        !outbox_.ready() && outbox_.next_ticket() - outbox_.outstanding() == ticket;
    return in_process() || ended || is_next ? Room::enough : sessions.room();
  }

  net::Reply* value_of(std::uint64_t ticket) override {
    return values_.empty() ? nullptr : &values_[ticket - first_value_ticket_];
  }

  void deliver(std::uint64_t ticket, std::string_view reply) {
    if (ended) return reconsider();
    if (values_.empty()) {
      outbox_.put(ticket, reply);
    } else {
      if (!reply.empty()) *value_of(ticket) = parsed(reply);
      outbox_.skip();
      if (outbox_.outstanding() == 0) announce_output();
    }
    stopwatch_.on_reply();
    waits_its_turn_ = false;
    window_ = std::min(window_ + 1, max_window);
    if (window_ * reply.size() > window_bytes) window_ = window_bytes / reply.size() + 1;
    if (outbox_.outstanding() == 0) submitted_bytes_ = 0;
    update_account();
    if (outbox_.ready()) announce_output();
    if (blocked_) reconsider();
  }

  void update_account() {
    const auto counted = [](std::size_t bytes) {
      return bytes > Sessions::allowance_bytes ? bytes : 0;
    };
    const std::size_t held = counted(outbox_.bytes() + working_bytes_);
    if (held != held_bytes) sessions.update(*this, counted(outbox_.bytes()), held);
  }

  void announce_output() {
    if (output_announced_) return;
    output_announced_ = true;
    driver_.output_ready();
  }

  void ask_resume() {
    if (resume_asked_) return;
    resume_asked_ = true;
    driver_.resume_needed();
  }

  // ClientState.

  void abort() override {
    close();
    // A driver that is stuck in a write has been told of output, and has not come for it.
    output_announced_ = false;
    announce_output();
  }

  void push(std::string_view message) override {
    if (ended || quitting) return;
    if (outbox_.bytes() <= max_unread_bytes) return deliver(outbox_.reserve(), message);
    sessions.abort(*this, fmt::format("it subscribes, and has left more than {} MiB unread",
                                      max_unread_bytes >> 20));
  }

  void reconsider() override {
    if (ended ? idle() : blocked_ && has_room()) {
      blocked_ = false;
      ask_resume();
    }
  }

  void job_ready() override {
    job_ready_ = true;
    ended ? reconsider() : ask_resume();
  }

  void hold(std::ptrdiff_t bytes) override {
    if (ended) return;
    working_bytes_ += bytes;
    update_account();
  }

  SessionDriver& driver_;
  Partitioning partitions_;
  bool has_level_ = false;

  session::Outbox outbox_;
  std::span<net::Reply> values_;
  std::uint64_t first_value_ticket_ = 0;
  std::string scratch_;
  std::size_t window_ = first_window;
  std::size_t submitted_bytes_ = 0;  ///< Since nothing was outstanding.
  std::size_t working_bytes_ = 0;    ///< What hold() has counted.
  std::size_t requests_ = 0;         ///< At the core, apart from those of jobs.

  session::Stopwatch stopwatch_{*this, outbox_};

  session::Watches watches_;
  std::unique_ptr<session::Transaction> transaction_;
  session::Subscriptions subscriptions_{*this};
  std::vector<Running> jobs_;
  /// By partition, once there has been a transaction: whether one of the jobs uses it.
  std::vector<bool> in_use_;

  bool barrier_ = false;
  bool blocked_ = false;  ///< The driver has a command that was not accepted.
  /// That command has to follow others, of which none has been answered since it was tried.
  bool waits_its_turn_ = false;
  bool job_ready_ = false;
  bool output_announced_ = false;
  bool resume_asked_ = false;
};

Session::Session(Core& core, Sessions& sessions, SessionDriver& driver, std::string address)
    : parts_(std::make_unique<Parts>(core, sessions, driver, std::move(address))) {}

Session::~Session() = default;

void Session::run(net::RequestReader& reader) {
  parts_->run(reader);
}

void Session::resume() {
  parts_->resume();
}

std::size_t Session::submit(std::span<const Arguments> commands) {
  return parts_->run(commands);
}

void Session::reply_into(std::span<net::Reply> values) {
  parts_->reply_into(values);
}

void Session::take_output(std::string& buffer) {
  parts_->take_output(buffer);
}

Session::State Session::state() const {
  return parts_->state();
}

void Session::close() {
  parts_->close();
}

void Session::end_input() {
  parts_->end_input();
}

bool Session::idle() const {
  return parts_->idle();
}

}  // namespace henge::cluster
