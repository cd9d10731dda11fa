#include "cluster/core/session/session.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/session/blocking.hpp"
#include "cluster/core/session/keyed.hpp"
#include "cluster/core/session/local.hpp"
#include "cluster/core/session/session_parts.hpp"
#include "net/resp/replies.hpp"

namespace henge::cluster {
namespace {

using commands::Command;
using commands::Scope;

constexpr std::size_t max_window = 4096;
/// For the commands under way, and as an aim for their replies.
constexpr std::size_t window_bytes = std::size_t{4} << 20;
/// What a waiting request costs for an argument, besides its bytes.
constexpr std::size_t argument_overhead = 32;

/// Keys are hashed this far ahead of running their commands, so their cache misses overlap.
constexpr std::size_t prefetch_depth = 7;
/// Of commands that are taken from a queue in one go.
constexpr std::size_t max_run = 64;
/// A subscriber that has this much unread is dropped.
constexpr std::size_t max_unread_bytes = std::size_t{32} << 20;
constexpr std::size_t max_kept_scratch_bytes = std::size_t{4} << 10;

/// The hash of the first argument, which is a key in most commands that have any.
std::uint64_t first_hash(Arguments arguments) {
  const bool plausible = arguments.size() > 1 && arguments[1].size() <= net::max_key_bytes;
  return plausible ? engine::Key::of(arguments[1]).hash : 0;
}

net::Reply parsed(std::string_view resp) {
  if (auto reply = net::parse_reply(resp)) return *std::move(reply);
  return {.kind = net::Reply::Kind::error, .text = std::string(commands::malformed_reply)};
}

}  // namespace

Session::Parts::Parts(Core& its_core, Sessions& all, SessionDriver& driver, std::string its_address)
    : ClientState(its_core, all, std::move(its_address)), driver_(driver) {
  sessions.enter(*this);
}

Session::Parts::~Parts() {
  ended = true;
  sessions.leave(*this);
}

void Session::Parts::run(net::RequestReader& reader) {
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

std::size_t Session::Parts::run(std::span<const Arguments> commands) {
  refresh_gateway();
  std::size_t taken = 0;
  while (taken < commands.size()) {
    taken += run_some(commands.subspan(taken));
    if (blocked_) break;
  }
  return taken;
}

void Session::Parts::reply_into(std::span<net::Reply> values) {
  values_ = values;
  first_value_ticket_ = outbox_.next_ticket();
}

void Session::Parts::resume() {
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

void Session::Parts::refresh_gateway() {
  gateway = &core.gateway();
  partitions_ = gateway->partitions();
  has_level_ = core.map().level >= transaction_level;
}

bool Session::Parts::accepts() {
  blocked_ = !has_room();
  return !blocked_;
}

bool Session::Parts::submit(Arguments arguments, std::uint64_t hash) {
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

bool Session::Parts::may_run(const Command& command, Arguments arguments) {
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

void Session::Parts::take_output(std::string& buffer) {
  output_announced_ = false;
  outbox_.take(buffer);
  sessions.statistics().bytes_sent += buffer.size();
  stopwatch_.on_output();
  has_sent = true;
  update_account();
  if (outbox_.ready()) announce_output();
  reconsider();
}

Session::State Session::Parts::state() const {
  if (ended) return State::aborted;
  return quitting && outbox_.outstanding() == 0 && !outbox_.ready() ? State::finished : State::open;
}

void Session::Parts::close() {
  ended = true;
  outbox_ = {};
  sessions.update(*this, 0, 0);
  end_input();
}

void Session::Parts::end_input() {
  if (input_ended) return;
  input_ended = true;
  for (const Running& running : jobs_) running.job->interrupt();
}

bool Session::Parts::idle() const {
  if (!ended) return outbox_.outstanding() == 0;
  return requests_ == 0 &&
         std::ranges::none_of(jobs_, [](const Running& running) { return running.job->waiting(); });
}

std::size_t Session::Parts::run_some(const auto& queue) {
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

bool Session::Parts::has_room() const {
  if (ended || quitting || barrier_ || waits_its_turn_) return false;
  if (outbox_.outstanding() >= window_ || submitted_bytes_ > window_bytes) return false;
  if (submitted_bytes_ > Sessions::allowance_bytes && gateway->crowded()) return false;
  return outbox_.bytes() <= Sessions::allowance_bytes || (authenticated && !sessions.over_budget());
}

void Session::Parts::run_keyed(const Command& command, Arguments arguments, std::uint64_t hash) {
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

void Session::Parts::count_submitted(Arguments arguments) {
  if (outbox_.outstanding() == 0) return;
  for (const auto argument : arguments) submitted_bytes_ += argument.size() + argument_overhead;
}

void Session::Parts::send(const Request& request) {
  ++requests_;
  gateway->submit(request, *this, outbox_.reserve());
}

void Session::Parts::reply_now() {
  deliver(outbox_.reserve(), scratch_);
  scratch_.clear();
  if (scratch_.capacity() > max_kept_scratch_bytes) scratch_.shrink_to_fit();
}

void Session::Parts::answer(std::uint64_t ticket, std::string_view reply) {
  --requests_;
  deliver(ticket, reply);
}

Room Session::Parts::room_for(std::uint64_t ticket) {
  const bool is_next = !outbox_.ready() && outbox_.next_ticket() - outbox_.outstanding() == ticket;
  return in_process() || ended || is_next ? Room::enough : sessions.room();
}

net::Reply* Session::Parts::value_of(std::uint64_t ticket) {
  return values_.empty() ? nullptr : &values_[ticket - first_value_ticket_];
}

void Session::Parts::deliver(std::uint64_t ticket, std::string_view reply) {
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

void Session::Parts::update_account() {
  const auto counted = [](std::size_t bytes) {
    return bytes > Sessions::allowance_bytes ? bytes : 0;
  };
  const std::size_t held = counted(outbox_.bytes() + working_bytes_);
  if (held != held_bytes) sessions.update(*this, counted(outbox_.bytes()), held);
}

void Session::Parts::announce_output() {
  if (output_announced_) return;
  output_announced_ = true;
  driver_.output_ready();
}

void Session::Parts::ask_resume() {
  if (resume_asked_) return;
  resume_asked_ = true;
  driver_.resume_needed();
}

void Session::Parts::abort() {
  close();
  // A driver that is stuck in a write has been told of output, and has not come for it.
  output_announced_ = false;
  announce_output();
}

void Session::Parts::push(std::string_view message) {
  if (ended || quitting) return;
  if (outbox_.bytes() <= max_unread_bytes) return deliver(outbox_.reserve(), message);
  sessions.abort(*this, fmt::format("it subscribes, and has left more than {} MiB unread",
                                    max_unread_bytes >> 20));
}

void Session::Parts::reconsider() {
  if (ended ? idle() : blocked_ && has_room()) {
    blocked_ = false;
    ask_resume();
  }
}

void Session::Parts::job_ready() {
  job_ready_ = true;
  ended ? reconsider() : ask_resume();
}

void Session::Parts::hold(std::ptrdiff_t bytes) {
  if (ended) return;
  working_bytes_ += bytes;
  update_account();
}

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
