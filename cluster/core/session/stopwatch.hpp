// Times some of one client's commands: a sample for the latencies, and for the slow log each that
// does not end at once while no earlier one is being timed.
#pragma once

#include "cluster/core/session/outbox.hpp"
#include "cluster/core/session/sessions.hpp"

namespace henge::cluster::session {

class Stopwatch {
 public:
  Stopwatch(ClientState& client, const Outbox& outbox) : client_(client), outbox_(outbox) {}

  /// Before the command takes its ticket. It is null if there is no such command.
  void before(const commands::Command* command) {
    Latencies& latencies = client_.sessions.latencies();
    const Latencies::Kind kind = kind_of(command);
    ticket_ = outbox_.next_ticket();
    if (command != nullptr) ++client_.sessions.statistics().of(*command).calls;
    if (latencies.count(kind) && !sample_) start_sample(kind, command);
    // A plain command that is answered at once takes too little time to be worth reading the clock.
    may_be_slow_ =
        command != nullptr && (command->is_new || command->scope == commands::Scope::control);
    if (may_be_slow_) started_at_ = client_.sessions.host().now();
  }
  /// After a command that may go in the slow log has run, or been sent on its way.
  void after(Arguments arguments) {
    if (may_be_slow_ || (!awaited_ && !outbox_.has_released(ticket_))) follow(arguments);
  }
  /// When a reply has come.
  void on_reply() {
    if (awaited_ && outbox_.has_released(awaited_->ticket)) finish_awaited();
  }
  /// When replies are taken to be sent.
  void on_output();

 private:
  struct Awaited {
    std::uint64_t ticket = 0;
    Instant since;
  };

  static Latencies::Kind kind_of(const commands::Command* command) {
    if (command == nullptr || command->scope != commands::Scope::keys ||
        command->blocking.timeout_at != 0 || command->keys.after_streams) {
      return Latencies::Kind::other;
    }
    return changes_data(command->access) ? Latencies::Kind::write : Latencies::Kind::read;
  }

  void start_sample(Latencies::Kind kind, const commands::Command* command);
  void follow(Arguments arguments);
  void finish_awaited();
  void log(Duration time);

  ClientState& client_;
  const Outbox& outbox_;
  std::uint64_t ticket_ = 0;
  bool may_be_slow_ = false;
  Instant started_at_;

  std::optional<Latencies::Sample> sample_;
  std::uint64_t sampled_ticket_ = 0;
  const commands::Command* sampled_ = nullptr;

  std::optional<Awaited> awaited_;
  std::string abridged_;
};

}  // namespace henge::cluster::session
