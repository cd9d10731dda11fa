// An event loop that serves connections in turns. It reads and writes outside the node's lock,
// and takes the lock once for all that is ready: one turn is one write to the disk, then one to
// each socket that has something to say.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "cluster/runtime/threads/shared_core.hpp"
#include "cluster/runtime/threads/watchdog.hpp"
#include "net/transport/loop.hpp"
#include "net/transport/stream.hpp"

namespace henge::runtime {

class Worker;

/// A client's or a peer's. Its worker owns it, and destroys it some time after retire().
class Connection {
 public:
  virtual ~Connection() = default;

 protected:
  /// The stream must be on the worker's loop. An urgent connection never waits for a later turn.
  Connection(Worker& worker, std::unique_ptr<net::Stream> stream, bool urgent)
      : worker_(worker), stream_(std::move(stream)), urgent_(urgent) {}

  /// Outside the lock: room for the next read, or none if what was read has not been used up.
  virtual std::span<char> space() = 0;
  /// Outside the lock: bytes are in space(). Returns whether they call for a turn.
  virtual bool received(std::size_t size) = 0;
  /// In a turn, before the flush: give the core what has arrived.
  virtual void feed() = 0;
  /// In a turn, after the flush: fill `output`, unless writing().
  virtual void collect() = 0;
  /// Outside the lock: all of `output` has been written.
  virtual void written() {}

  /// In any thread's turn: collect() is due.
  void mark_output_pending();
  /// On the worker's thread: feed() and collect() are due.
  void request_turn();
  /// In collect(): closes the socket. No method is called again.
  void retire();

  /// Before adopt(). The listener must remove itself from the watchdog before it is destroyed.
  void listen_to_watchdog(Watchdog::Listener& listener);
  /// For the worker's watchdog: writes a few bytes at once, between two whole outputs.
  void interject(std::string_view bytes);

  bool writing() const { return writing_; }
  /// The other side will send no more.
  bool at_end() const { return at_end_; }
  bool broken() const { return broken_; }

  std::string output;

 private:
  friend class Worker;

  void write();
  void read();
  bool take_in(std::size_t size);
  Watchdog::Watch watch_io() const;

  Worker& worker_;
  const std::unique_ptr<net::Stream> stream_;
  const bool urgent_;
  bool listens_ = false;

  bool output_pending_ = false;  ///< Under the lock; the others are the worker's own.
  bool queued_ = false;
  bool reading_ = false;
  bool writing_ = false;
  bool at_end_ = false;
  std::atomic<bool> broken_ = false;
  bool retired_ = false;
};

class Worker {
 public:
  /// The first worker has the peers and the ticks, so its turns are urgent.
  Worker(SharedCore& shared, const cluster::Config& config, unsigned number);
  ~Worker() { loop_.stop(); }

  net::Loop& loop() { return loop_; }
  Watchdog& watchdog() { return watchdog_; }

  /// In any thread's turn.
  void adopt(std::unique_ptr<Connection> connection);
  /// From any thread. The task runs in a later turn, unless that core has halted.
  void submit(CoreId core_id, net::Loop::Callback task);

 private:
  friend class Connection;

  void schedule();
  void take_turn();
  void feed(Connection& connection);
  void feed_clients();
  void collect();
  void transmit();

  SharedCore& shared_;
  const bool urgent_;
  Watchdog watchdog_;
  net::Loop loop_;

  // Under the lock.
  std::vector<std::unique_ptr<Connection>> adopted_;
  std::vector<Connection*> output_pending_;
  bool awake_ = false;  ///< A turn that will see `output_pending_` is under way or posted.

  // The loop's own.
  std::unordered_map<Connection*, std::unique_ptr<Connection>> connections_;
  std::vector<Connection*> due_urgently_;
  std::deque<Connection*> due_;
  std::vector<std::pair<CoreId, net::Loop::Callback>> tasks_;
  std::vector<Connection*> collected_;
  bool scheduled_ = false;
};

}  // namespace henge::runtime
