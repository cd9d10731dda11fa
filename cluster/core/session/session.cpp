#include "cluster/core/session/session.hpp"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/partitioning.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/session/admin.hpp"
#include "cluster/core/session/job.hpp"
#include "cluster/core/session/keyspace_commands.hpp"
#include "cluster/core/session/local.hpp"
#include "cluster/core/session/outbox.hpp"
#include "cluster/core/session/split.hpp"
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
constexpr std::size_t prefetch_depth = 16;
constexpr std::size_t max_kept_scratch_bytes = std::size_t{4} << 10;

/// The first argument as a key, which it is for every command that has keys.
engine::Key first_key(Arguments arguments) {
  const bool plausible = arguments.size() > 1 && arguments[1].size() <= net::max_key_bytes;
  return plausible ? engine::Key::of(arguments[1]) : engine::Key{};
}

Latencies::Kind kind_of(const Command* command) {
  if (command == nullptr || command->scope != Scope::keys) return Latencies::Kind::other;
  return changes_data(command->access) ? Latencies::Kind::write : Latencies::Kind::read;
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
      quitting_ = true;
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
  }

  bool accepts() {
    blocked_ = !has_room();
    return !blocked_;
  }

  void submit(Arguments arguments, engine::Key key) {
    sessions.count_command();
    const Command* command = commands::resolve(arguments, scratch_);
    if (command != nullptr && !authenticated && !command->before_auth) {
      net::write_error(scratch_, "NOAUTH Authentication required.");
      command = nullptr;
    }
    consider_timing(kind_of(command));
    if (command == nullptr) {
      if (transaction_) transaction_->abort_at_exec();
    } else if (transaction_ && command->scope != Scope::control) {
      transaction_->queue(*this, *command, arguments, scratch_);
    } else if (command->scope == Scope::keys) {
      route(*command, arguments, key);
    } else {
      run_unkeyed(*command, arguments);
    }
    if (!scratch_.empty()) reply_now();
  }

  void take_output(std::string& buffer) {
    output_announced_ = false;
    outbox_.take(buffer);
    if (sample_ && outbox_.has_released(sampled_ticket_)) {
      sessions.latencies().finish(*sample_, sessions.host().now());
      sample_.reset();
    }
    has_sent = true;
    update_account();
    if (outbox_.ready()) announce_output();
    reconsider();
  }

  State state() const {
    if (ended) return State::aborted;
    return quitting_ && outbox_.outstanding() == 0 && !outbox_.ready() ? State::finished
                                                                       : State::open;
  }

  void close() {
    ended = true;
    outbox_ = {};
    sessions.update(*this, 0, 0);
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
  };

  // Taking commands.

  /// Runs the first few commands, and says how many. If it has to wait, it leaves `blocked_` set.
  std::size_t run_some(const auto& queue) {
    std::array<engine::Key, prefetch_depth> keys;
    const std::size_t count = std::min(queue.size(), prefetch_depth);
    for (std::size_t i = 0; i < count; ++i) {
      keys[i] = first_key(queue[i]);
      if (count > 1) gateway->prefetch(keys[i].hash);
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (!accepts()) return i;
      submit(queue[i], keys[i]);
    }
    return count;
  }

  /// Call it before the command takes its ticket.
  void consider_timing(Latencies::Kind kind) {
    if (!sessions.latencies().count(kind) || sample_) return;
    sample_ = sessions.latencies().start(kind, sessions.host().now());
    sampled_ticket_ = outbox_.next_ticket();
  }

  bool has_room() const {
    if (ended || quitting_ || barrier_) return false;
    if (outbox_.outstanding() >= window_ || submitted_bytes_ > window_bytes) return false;
    if (submitted_bytes_ > Sessions::allowance_bytes && gateway->crowded()) return false;
    return outbox_.bytes() <= Sessions::allowance_bytes ||
           (authenticated && !sessions.over_budget());
  }

  // Each way of running a command either reserves a ticket, or leaves the reply in scratch_.

  void route(const Command& command, Arguments arguments, engine::Key key) {
    const bool one_key = command.keys_end(arguments) == 2;
    const auto partition = one_key ? partition_of(key, partitions_)
                                   : session::sole_partition(command, arguments, partitions_);
    if (partition) {
      ++requests_;
      gateway->submit(
          {*partition, command.access, resp3, arguments, one_key ? &command : nullptr, key}, *this,
          outbox_.reserve());
    } else if (command.merge == commands::Merge::never) {
      return net::write_error(scratch_, commands::cross_slot);
    } else {
      start(session::split_operation(command, arguments), false);
    }
    if (outbox_.outstanding() == 0) return;
    for (const auto argument : arguments) submitted_bytes_ += argument.size() + argument_overhead;
  }

  void run_unkeyed(const Command& command, Arguments arguments) {
    switch (command.scope) {
      case Scope::cluster:
        return start(session::keyspace_operation(*this, command, arguments, scratch_), true);
      case Scope::admin:
        return start(session::admin_operation(command, arguments), true);
      case Scope::control:
        return control(command, arguments);
      default:
        if (command.verb == Verb::unwatch) watches_ = {};
        return session::run_local(*this, command, arguments, scratch_);
    }
  }

  void control(const Command& command, Arguments arguments) {
    switch (command.verb) {
      case Verb::multi:
        if (transaction_) return net::write_error(scratch_, "ERR MULTI calls can not be nested");
        transaction_ = std::make_unique<session::Transaction>(std::exchange(watches_, {}));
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
        return start(session::watch_operation(*this, watches_, command, arguments, scratch_), true);
      case Verb::reset:
        return reset();
      default:
        quitting_ = true;
        return net::write_ok(scratch_);
    }
  }

  void exec() {
    if (!transaction_) return net::write_error(scratch_, "ERR EXEC without MULTI");
    const bool barrier = transaction_->is_barrier();
    const std::size_t bytes = transaction_->bytes();
    start(std::move(transaction_), barrier);
    if (outbox_.outstanding() > 0) submitted_bytes_ += bytes;
  }

  void reset() {
    transaction_.reset();
    watches_ = {};
    name.clear();
    resp3 = false;
    authenticated = sessions.options().password.empty() || in_process();
    net::write_simple(scratch_, "RESET");
  }

  /// A barrier holds back later commands until it and all earlier jobs are done.
  void start(std::unique_ptr<Operation> operation, bool barrier) {
    if (!operation) return;
    Running running{outbox_.reserve(), std::make_unique<session::Job>(*this, std::move(operation))};
    if (advance(running)) return;
    jobs_.push_back(std::move(running));
    barrier_ = barrier;
  }

  bool advance(Running& running) {
    if (!running.job->advance()) return false;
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
    announce_output();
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
  std::uint32_t partitions_ = 0;

  session::Outbox outbox_;
  std::span<net::Reply> values_;
  std::uint64_t first_value_ticket_ = 0;
  std::string scratch_;
  std::size_t window_ = first_window;
  std::size_t submitted_bytes_ = 0;  ///< Since nothing was outstanding.
  std::size_t working_bytes_ = 0;    ///< What hold() has counted.
  std::size_t requests_ = 0;         ///< At the core, apart from those of jobs.

  std::optional<Latencies::Sample> sample_;
  std::uint64_t sampled_ticket_ = 0;

  session::Watches watches_;
  std::unique_ptr<session::Transaction> transaction_;
  std::vector<Running> jobs_;

  bool barrier_ = false;
  bool quitting_ = false;
  bool blocked_ = false;  ///< The driver has a command that was not accepted.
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

bool Session::idle() const {
  return parts_->idle();
}

}  // namespace henge::cluster
