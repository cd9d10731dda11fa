// A primary's record of one other copy of its partition, for one term: finding out where it
// stands, having it rebuilt if need be, and feeding it the log. A move is nothing more than this.
#pragma once

#include <optional>

#include "cluster/core/peers/peers.hpp"
#include "cluster/core/replication/copy.hpp"

namespace henge::cluster {

/// The share of the node's log budget that one partition's followers may keep in memory.
inline constexpr std::size_t pinned_log_divisor = 4;

class Follower {
 public:
  /// `copy` is the primary's own.
  Follower(const View& view, Peers& peers, TransferScheduler& transfers, Copy& copy, MemberId id);
  ~Follower() { enter(State::probing); }
  Follower(const Follower&) = delete;
  Follower& operator=(const Follower&) = delete;

  MemberId id() const { return id_; }

  void on(const CopyReport& report);
  void on(const Ack& ack);
  void on(const Refusal& refusal);
  void on(const Sealed& sealed);
  void on_lease(Instant asked_at, Duration length);
  void on_link_change() { probe_again(); }
  /// `replanned`: the wanted holders may have changed and changed back in maps that were skipped.
  void on_newer_map(bool in_sync, bool replanned);
  /// From now until a newer map, it may be in the in-sync set.
  void on_proposed() { proposed_ = true; }

  /// Its copy differs from the primary's, and must be rebuilt although its position is right.
  void on_mismatch();
  bool mismatched() const { return mismatched_; }

  struct StreamOptions {
    bool may_build = false;  ///< The primary's own copy is known to be complete.
    Index replicated{};
    bool retain = false;
    bool left_out = false;  ///< It is not to be brought in sync for now.
  };
  /// Sends what is due. The primary has no open entry.
  void advance(const StreamOptions& options);

  bool in_sync() const { return in_sync_; }
  /// Replies wait for it and need its lease: it is in sync, or on its way in.
  bool required() const { return in_sync_ || proposed_ || required_from_.has_value(); }
  bool has(Index index) const { return acked_ && *acked_ >= index; }
  std::optional<Index> acked() const { return acked_; }
  bool leased(Instant now) const { return now < lease_until_; }
  bool leased() const { return leased(view_.now); }
  /// The entries after this one must stay in the log for it.
  std::optional<Index> needs_log_after() const;

  /// What it said of itself when it was last probed, if it has answered.
  const std::optional<CopyReport>& report() const { return report_; }
  /// Its disk was nearly full when it last answered. Unlike report(), this outlasts a new probe.
  bool full() const { return full_ && !peers_.down(id_); }
  /// It follows the log, and has all that it was ever sent before.
  bool caught_up() const { return state_ == State::streaming && !seal_at_; }
  /// Every entry has been sent, so the next message finds it at the head.
  bool sent_everything() const { return caught_up() && sent_ == copy_.log().head().index; }
  /// It has everything that any reply has shown, and may be added to the in-sync set. That waits
  /// for the next round, so that copies which are built close together share one change of the map.
  bool ready_to_add() const {
    return !in_sync_ && required_from_ && has(*required_from_) && leased() &&
           transfers_.last_round() > sealed_tick_;
  }
  /// Its copy is being made, or waits its turn to be.
  bool being_built() const { return !required() && state_ != State::probing && !full_; }
  /// It is catching up, and would never get there if writes went on as they are.
  bool falling_behind() const;
  /// Forgets where it stands, so that the log need not keep anything for it.
  void give_up() { probe_again(); }
  /// It is silent, stalled or beyond the reach of the log.
  bool failing() const;

  void send(const Replication::Body& body);

 private:
  enum class State {
    probing,     ///< Its position is not known.
    unusable,    ///< The log cannot bring it up to date.
    rebuilding,  ///< It is getting a new copy.
    streaming,
  };

  void enter(State state);
  void probe_again();
  void probe(Rebuild rebuild);
  void rebuild();
  void stream(const StreamOptions& options);
  std::size_t backlog() const { return copy_.log().bytes_after(*acked_); }
  std::size_t small_backlog() const;

  const View& view_;
  Peers& peers_;
  TransferScheduler& transfers_;
  Copy& copy_;
  MemberId id_;
  State state_ = State::probing;
  bool in_sync_ = false;
  bool proposed_ = false;
  bool full_ = false;
  bool mismatched_ = false;

  std::uint64_t round_;
  Instant next_try_;
  std::optional<CopyReport> report_;
  std::optional<Index> acked_;
  /// While streaming, the last entry sent. While rebuilding, where the new copy will stand.
  Index sent_{};
  bool transferring_ = false;

  /// While it catches up: the backlog beyond which writes wait. It shrinks as the copy gets on.
  std::size_t allowed_backlog_ = 0;
  Instant acked_at_;

  /// Set while it has yet to be sealed, which it may be once it has this entry.
  std::optional<Index> seal_at_;
  bool seal_sent_ = false;
  /// The head when replies began to wait for it.
  std::optional<Index> required_from_;
  std::uint64_t sealed_tick_ = 0;

  Instant lease_until_;
  Instant progress_at_;
};

}  // namespace henge::cluster
