// Lets a client's command sleep until a time, or until a primary wakes it.
#pragma once

#include <map>
#include <optional>

#include "cluster/core/peers/view.hpp"
#include "cluster/core/replication/pending_reply.hpp"

namespace henge::cluster {

class Alarms {
 public:
  explicit Alarms(const View& view) : view_(view) {}

  /// From now on it notes when the id is woken.
  void open(std::uint64_t id) { alarms_[id]; }
  /// Nobody may be asleep on it.
  void close(std::uint64_t id) { alarms_.erase(id); }
  /// Answers OK at the deadline, when the id is woken or rung, or when the map or a link changes.
  void sleep(std::uint64_t id, const PendingReply& reply_to);
  void ring(std::uint64_t id);
  void wake(std::uint64_t id);
  /// Whether it has been woken since the last call.
  bool take_woken(std::uint64_t id) { return std::exchange(alarms_.at(id).woken, false); }

  /// Whoever waits at a peer has been forgotten there once this rises.
  std::uint64_t link_changes() const { return link_changes_; }
  void on_link_change() { ++link_changes_; }
  void tick();
  void stop();

 private:
  struct Alarm {
    std::optional<PendingReply> sleeper;
    bool woken = false;
  };

  void ring(Alarm& alarm) const;

  const View& view_;
  std::map<std::uint64_t, Alarm> alarms_;
  std::uint64_t link_changes_ = 0;
  std::pair<Version, std::uint64_t> seen_;
  bool stopped_ = false;
};

}  // namespace henge::cluster
