// What all of a node's threads share, under one lock: the core, its sessions, and whether the node
// is still alive. Whoever gives the core an event flushes it before letting go of the lock.
#pragma once

#include <fmt/core.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <unordered_set>

#include "cluster/core/node/core.hpp"
#include "cluster/core/session/session.hpp"
#include "cluster/runtime/threads/core_lock.hpp"
#include "cluster/runtime/threads/troubles.hpp"

namespace henge::runtime {

/// A client, on a socket or in this process.
class SessionOwner : public cluster::SessionDriver {
 public:
  /// Made by open_session(). When the core halts it is destroyed, and output_ready() is
  /// called.
  std::optional<cluster::Session> session;

 protected:
  ~SessionOwner() = default;
};

/// Counts a node's cores: it gets a new one after its disk has failed. What was begun for one core
/// must never reach the next.
enum class CoreId : std::uint64_t {};

class SharedCore {
 public:
  /// Holds the lock. An exception that ends a turn ends the node, as the core may be half changed.
  class Turn {
   public:
    /// An urgent turn, which carries heartbeats, goes ahead of threads that ask again and again.
    explicit Turn(SharedCore& shared, bool urgent = false);
    ~Turn();

    void wait(CoreLock::Sleeper& sleeper) { sleeper.sleep(*lock_.mutex()); }

   private:
    friend class SharedCore;

    SharedCore& shared_;
    std::unique_lock<CoreLock> lock_;
    int exceptions_ = std::uncaught_exceptions();
  };

  /// `on_halt` runs under the lock, when a core has been destroyed.
  SharedCore(cluster::Host& host, LogHandler log, std::function<void()> on_halt)
      : host_(host), log_(std::move(log)), on_halt_(std::move(on_halt)) {}

  // These need no turn, and all but the first four must be called outside of one.

  template <class... Arguments>
  void log(LogLevel level, fmt::format_string<Arguments...> format, Arguments&&... values) const {
    if (log_) log_(level, fmt::format(format, std::forward<Arguments>(values)...));
  }
  CoreId core_id() const { return core_id_; }
  Troubles& troubles() { return troubles_; }
  const CoreLock& lock() const { return mutex_; }

  /// Core::peek(), into a reply. If it returns false, the read needs a turn.
  bool peek(std::string_view key, net::Reply& reply);

  /// Ends the node for a reason that starting anew would not cure.
  void fail(const Error& error);
  void fail(const std::exception& exception);
  /// Tries the condition in turn after turn, until it holds or the time is up.
  bool wait_until(const std::function<bool()>& condition, std::chrono::milliseconds limit);
  std::optional<Result<void>> wait_for_end(std::chrono::milliseconds limit);
  /// Waits until the disk has failed, and then for `pause`. False once the node has ended.
  bool wait_for_breakdown(std::chrono::milliseconds pause);

  // The rest need a turn.

  /// Does nothing once the node has ended.
  void start(cluster::Config config, cluster::ClusterMap map, engine::Storage& storage,
             cluster::Sessions::Options options);
  /// Null before start(), and after a halt.
  cluster::Core* core() { return core_ ? &*core_ : nullptr; }
  cluster::Core* core(CoreId core_id) { return core_id == core_id_ ? core() : nullptr; }
  /// Requires that a core has started. They outlive it.
  cluster::Sessions& sessions() { return *sessions_; }

  /// Requires a core. Adds what peek() has answered to the counts of requests.
  void count_peeks();
  void set_password(std::string password);
  /// The sum of the event loops' turns.
  std::chrono::nanoseconds& time_in_turns() { return time_in_turns_; }

  /// If this fails the core halts, so no session is left to show a reply that is void.
  void flush();

  /// Whether new commands and links may start.
  bool is_open() const { return core_ && !ending_ && core_->phase() != cluster::Phase::departing; }
  /// Why not. Nothing has been applied.
  Error refusal() const;
  const std::optional<Result<void>>& ending() const { return ending_; }

  /// Requires a core. The owner must live until it has no session.
  void open_session(SessionOwner& owner, std::string address = {});
  /// Drops the owner's replies, and its session if nothing waits to be answered. Otherwise call it
  /// again after resume_needed().
  bool close_session(SessionOwner& owner);
  bool has_sessions() const { return !owners_.empty(); }

  // The steps of closing, in order.

  /// Takes nothing new, and has each owner look at itself.
  void begin_closing();
  void halt();

 private:
  void end(Result<void> ending);

  cluster::Host& host_;
  const LogHandler log_;
  const std::function<void()> on_halt_;

  Troubles troubles_;

  CoreLock mutex_;
  /// Held by an urgent turn while it waits, for the others to queue behind.
  std::mutex gate_;
  std::atomic<bool> gate_shut_ = false;
  std::condition_variable_any changed_;

  std::atomic<CoreId> core_id_{};
  std::optional<cluster::Core> core_;
  std::optional<cluster::Sessions> sessions_;
  std::unordered_set<SessionOwner*> owners_;
  std::chrono::nanoseconds time_in_turns_{};
  std::optional<Error> breakdown_;
  std::optional<Result<void>> ending_;
};

}  // namespace henge::runtime
