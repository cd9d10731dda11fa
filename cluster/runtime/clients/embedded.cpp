#include "cluster/runtime/clients/embedded.hpp"

namespace henge::runtime {
namespace {

/// A larger batch lets go of the lock after this many, so that it delays no heartbeat.
constexpr std::size_t max_commands_per_turn = 1024;
constexpr std::size_t max_idle_callers = 64;

}  // namespace

class Embedded::Caller final : public SessionOwner {
 public:
  void output_ready() override {
    has_output = true;
    sleeper.wake();
  }

  void resume_needed() override {
    may_resume = true;
    sleeper.wake();
  }

  /// The replies are in place already, so the output is empty.
  void acknowledge_output() {
    if (!has_output) return;
    has_output = false;
    std::string output;
    session->take_output(output);
  }

  CoreLock::Sleeper sleeper;
  bool has_output = false;
  bool may_resume = false;
};

Embedded::Embedded(SharedCore& shared) : shared_(shared) {}

Embedded::~Embedded() = default;

Result<void> Embedded::call(std::span<const net::Arguments> commands,
                            std::span<net::Reply> replies) {
  const bool is_get = commands.size() == 1 && commands[0].size() == 2 && commands[0][0] == "GET";
  if (is_get && shared_.peek(commands[0][1], replies[0])) return {};

  // Declared first, as it must outlive a turn that ends in an exception.
  std::unique_ptr<Caller> caller;
  std::optional<SharedCore::Turn> turn(std::in_place, shared_);
  if (!shared_.is_open()) return shared_.refusal();
  caller = take_caller();
  caller->session->reply_into(replies);
  while (true) {
    if (!run(*turn, *caller, commands)) {
      return Error{Errc::uncertain, "the outcome is unknown, as " + shared_.refusal().message};
    }
    if (caller->session->idle() && (commands.empty() || !shared_.is_open())) break;
    turn.emplace(shared_);
  }
  for (net::Reply& never_run : replies.last(commands.size())) {
    never_run = {.kind = net::Reply::Kind::error, .text = "TRYAGAIN " + shared_.refusal().message};
  }
  if (shared_.is_open() && idle_.size() < max_idle_callers) {
    idle_.push_back(std::move(caller));
  } else {
    shared_.close_session(*caller);
  }
  return {};
}

std::unique_ptr<Embedded::Caller> Embedded::take_caller() {
  std::unique_ptr<Caller> caller;
  if (idle_.empty()) {
    caller = std::make_unique<Caller>();
  } else {
    caller = std::move(idle_.back());
    idle_.pop_back();
  }
  if (!caller->session) shared_.open_session(*caller);
  return caller;
}

/// One turn: submits what the session accepts, and waits for news if it can do no more.
bool Embedded::run(SharedCore::Turn& turn, Caller& caller,
                   std::span<const net::Arguments>& commands) {
  auto& session = caller.session;
  if (!session) return false;
  if (caller.may_resume) {
    caller.may_resume = false;
    session->resume();
  }
  const auto offered = commands.first(std::min(commands.size(), max_commands_per_turn));
  const std::size_t submitted = shared_.is_open() ? session->submit(offered) : 0;
  commands = commands.subspan(submitted);
  shared_.flush();
  if (!session) return false;
  caller.acknowledge_output();

  const bool done = session->idle() && (commands.empty() || !shared_.is_open());
  if (done || submitted == max_commands_per_turn) return true;
  while (!caller.has_output && !caller.may_resume) turn.wait(caller.sleeper);
  if (session) caller.acknowledge_output();
  return session.has_value();
}

void Embedded::close_idle() {
  for (const auto& caller : idle_) shared_.close_session(*caller);
  idle_.clear();
}

}  // namespace henge::runtime
