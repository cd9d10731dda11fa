// What the sessions of one node share: the password, the list of clients, and a memory budget.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "cluster/core/node/core.hpp"
#include "cluster/core/session/latencies.hpp"
#include "cluster/core/session/statistics.hpp"

namespace henge::cluster {

class Sessions;

/// One session as its commands and the other sessions see it.
class ClientState {
 public:
  ClientState(Core& its_core, Sessions& all, std::string its_address)
      : core(its_core), sessions(all), address(std::move(its_address)) {}

  /// Ends the session at once, and drops its replies.
  virtual void abort() = 0;
  /// Whatever made the session wait may have changed.
  virtual void reconsider() = 0;
  /// A job has all the answers that it waited for.
  virtual void job_ready() = 0;
  /// Counts memory that the session holds besides its replies, or has let go if negative.
  virtual void hold(std::ptrdiff_t bytes) = 0;

  /// Sends a message that answers no command, after the replies to those that it has taken.
  virtual void push(std::string_view message) = 0;

  bool in_process() const { return address.empty(); }

  Core& core;
  Services& services = core.services();
  Sessions& sessions;
  Gateway* gateway = nullptr;  ///< Fresh for each call from the driver.
  const std::string address;
  std::uint64_t id = 0;
  std::string name;
  std::string library_name;
  std::string library_version;
  bool resp3 = false;
  std::uint8_t database = 0;
  bool authenticated = false;
  bool routes_by_map = false;  ///< It has asked for the map, as a henge::Client does.
  bool ended = false;          ///< Closed or aborted: nothing more is run or kept.
  bool quitting = false;       ///< It takes no more commands, and ends after its replies.
  bool input_ended = false;
  bool waits_for_key = false;
  std::array<std::size_t, 3> subscriptions{};  ///< By TopicKind.
  Instant connected_at;

  // Its account with the node's budget, which Sessions keeps.
  std::size_t unsent_bytes = 0;
  std::size_t held_bytes = 0;  ///< All that it holds, the unsent replies too.
  bool has_sent = false;       ///< Since the last tick.
  std::optional<Instant> stalled_since;
  std::optional<Instant> unauthenticated_since;

 protected:
  ~ClientState() = default;
};

/// Counts memory against a session for as long as it lives.
class HeldMemory {
 public:
  HeldMemory() = default;
  HeldMemory(HeldMemory&& other) noexcept { *this = std::move(other); }
  HeldMemory& operator=(HeldMemory&& other) noexcept {
    std::swap(client_, other.client_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~HeldMemory() {
    if (client_ != nullptr) set(*client_, 0);
  }

  std::size_t bytes() const { return bytes_; }
  void set(ClientState& client, std::size_t bytes) {
    client_ = &client;
    const auto growth = static_cast<std::ptrdiff_t>(bytes - bytes_);
    bytes_ = bytes;
    client.hold(growth);
  }

 private:
  ClientState* client_ = nullptr;
  std::size_t bytes_ = 0;
};

/// The driver refuses connections beyond this.
inline constexpr std::size_t max_connections = 10'000;

/// Used under the core's exclusion. It outlives its sessions.
class Sessions {
 public:
  struct Options {
    std::string password;    ///< Empty if none is asked for.
    std::uint16_t port = 0;  ///< For INFO and CONFIG GET, like the rest.
    std::uint64_t memory = 0;
    Sync sync = Sync::everysec;
  };

  /// Uses only the host's clocks and log, and not before the first session or tick.
  Sessions(Host& host, Options options);

  /// Call it at least once a second. It aborts the sessions that have not authenticated in time,
  /// and those that hold memory which others need for replies that they do not read.
  void tick();

  /// Commands that clients have sent since the node started.
  std::uint64_t commands() const { return commands_; }
  /// For those that were answered without a session.
  void count_commands(std::uint64_t count) { commands_ += count; }
  void set_password(std::string password) { options_.password = std::move(password); }
  Latencies& latencies() { return latencies_; }
  Statistics& statistics() { return statistics_; }

  // The rest is for sessions.

  /// What a session may hold without being counted against the budget.
  static constexpr std::size_t allowance_bytes = std::size_t{64} << 10;

  /// Gives the client its id.
  void enter(ClientState& client);
  void leave(ClientState& client);
  /// May abort any session, the calling one too.
  void update(ClientState& client, std::size_t unsent_bytes, std::size_t held_bytes);
  /// Sessions beyond their allowance must take no more commands until their clients read.
  bool over_budget() const { return unsent_bytes_ > unsent_budget_; }
  /// Ends the session, and logs why.
  void abort(ClientState& client, std::string_view reason);
  void count_command() { ++commands_; }
  /// By what the clients hold, all together.
  Room room() const;
  /// The same for a command that gathers its reply in pieces. One at a time may go on regardless,
  /// or several could each hold part of the budget, and wait for the rest.
  Room room_for(const void* job);
  void forget(const void* job) {
    if (favoured_ == job) favoured_ = nullptr;
  }

  const std::map<std::uint64_t, ClientState*>& clients() const { return clients_; }
  const Options& options() const { return options_; }
  Host& host() const { return host_; }
  Duration uptime() const;
  std::uint64_t sessions_ever() const { return last_id_; }

 private:
  Host& host_;
  Options options_;
  std::size_t unsent_budget_;
  std::optional<Instant> started_at_;
  std::map<std::uint64_t, ClientState*> clients_;
  std::uint64_t last_id_ = 0;
  std::uint64_t commands_ = 0;
  Latencies latencies_;
  Statistics statistics_;
  std::size_t unsent_bytes_ = 0;
  std::size_t held_bytes_ = 0;
  /// When there last was room, a client took some of the replies that count, or the favoured job
  /// went on.
  Instant progress_at_;
  const void* favoured_ = nullptr;
};

}  // namespace henge::cluster
