#include "cluster/core/replication/follower.hpp"

#include <algorithm>

namespace henge::cluster {
namespace {

/// Unacknowledged bytes per copy, so that catching up does not bury the link's other traffic.
constexpr std::size_t window_bytes = std::size_t{1} << 20;
/// The holder of a lease gives up a tenth of it, in case its clock runs slower than the granter's.
constexpr int drift_divisor = 10;
/// A copy that catches up must gain one byte on the writes for this many that it takes.
constexpr std::size_t gain_divisor = 8;
/// In failure timeouts: how long a copy whose node is alive may hold up its partition.
constexpr int stall_limit = 2;
/// The same while large values crawl over the link.
constexpr int congested_stall_limit = 30;

}  // namespace

Follower::Follower(const View& view, Peers& peers, TransferScheduler& transfers, Copy& copy,
                   MemberId id)
    : view_(view),
      peers_(peers),
      transfers_(transfers),
      copy_(copy),
      id_(id),
      round_(copy.next_round()),
      next_try_(view.now),
      progress_at_(view.now) {}

void Follower::on(const CopyReport& report) {
  if (report.round != round_ || (state_ != State::probing && state_ != State::rebuilding)) return;
  on_lease(report.asked_at, report.lease);
  const bool rebuilt = state_ == State::rebuilding;
  report_ = report;
  full_ = report.full;
  if (rebuilt && report.position && !report.full) mismatched_ = false;
  if (mismatched_ || report.full || !report.position || !copy_.log().continues(*report.position)) {
    acked_.reset();
    next_try_ = view_.now;
    if (report.full || rebuilt) next_try_ += view_.config.failure_timeout / 2;
    return enter(State::unusable);
  }
  enter(State::streaming);
  acked_ = sent_ = report.position->index;
  progress_at_ = acked_at_ = view_.now;
  allowed_backlog_ = backlog() + copy_.log().budget().limit() / pinned_log_divisor;
  seal_sent_ = false;
  seal_at_.reset();
  if (!in_sync_ || report.suspect) seal_at_ = copy_.log().head().index;
}

void Follower::on(const Ack& ack) {
  if (state_ != State::streaming || ack.index > sent_) return;
  if (ack.index <= *acked_) return;
  const std::size_t before = backlog();
  acked_ = ack.index;
  acked_at_ = view_.now;
  allowed_backlog_ -= std::min(allowed_backlog_, (before - backlog()) / gain_divisor + 1);
  if (leased()) progress_at_ = view_.now;
}

void Follower::on(const Refusal& /*refusal*/) {
  if (state_ == State::streaming) probe_again();
}

void Follower::on(const Sealed& sealed) {
  if (state_ != State::streaming || sealed.round != round_) return;
  seal_at_.reset();
  report_->suspect = false;
  // Replies for the open entry, if there is one, may already have been given.
  copy_.store().commit();
  if (!in_sync_) required_from_ = copy_.log().head().index;
  sealed_tick_ = view_.ticks;
}

void Follower::on_lease(Instant asked_at, Duration length) {
  if (asked_at > view_.now) return;
  lease_until_ = std::max(lease_until_, asked_at + length - length / drift_divisor);
}

void Follower::on_mismatch() {
  mismatched_ = true;
  probe_again();
}

void Follower::on_newer_map(bool in_sync, bool replanned) {
  const bool dropped = in_sync_ && !in_sync;
  in_sync_ = in_sync;
  proposed_ = false;
  if (in_sync) {
    required_from_.reset();
  } else if (dropped || (replanned && state_ != State::rebuilding)) {
    probe_again();
  }
}

void Follower::advance(const StreamOptions& options) {
  const bool current = state_ == State::streaming && has(copy_.log().head().index) && leased();
  if (current || !required()) progress_at_ = view_.now;
  if (required_from_ && failing()) probe_again();
  // Neither one that is left out nor one that has stalled may hold up writes, or the log.
  const bool stalled =
      falling_behind() &&
      view_.now - std::max(acked_at_, peers_.excused_until(id_)) > view_.config.failure_timeout;
  const bool unwelcome = options.left_out && !in_sync_ && !proposed_;
  if (stalled || (unwelcome && state_ != State::probing)) probe_again();
  if (unwelcome) return;
  if (state_ == State::streaming) return stream(options);
  if (view_.now < next_try_ || !peers_.linked(id_, Lane::data)) return;

  if (state_ == State::probing) {
    probe(Rebuild::no);
  } else if (state_ == State::unusable && report_->full) {
    probe_again();
    probe(Rebuild::no);
  } else if (state_ == State::unusable && !required() && options.may_build) {
    rebuild();
  }
}

void Follower::enter(State state) {
  state_ = state;
  if (transferring_) transfers_.finish_sending();
  transferring_ = false;
}

void Follower::probe_again() {
  enter(State::probing);
  round_ = copy_.next_round();
  next_try_ = view_.now;
  report_.reset();
  required_from_.reset();
}

void Follower::probe(Rebuild rebuild) {
  peers_.send_map(id_, Lane::data);
  send(Probe{round_, view_.now, rebuild});
  next_try_ = view_.now + view_.config.failure_timeout / 2;
}

void Follower::rebuild() {
  // While the log reaches back to the beginning, an empty copy will do, and is far cheaper.
  const bool from_files = !copy_.log().continues(Position{});
  // A damaged copy cannot be sent.
  if (from_files && copy_.damaged()) return;
  if (from_files && !transfers_.try_start_sending(copy_.partition())) return;
  enter(State::rebuilding);
  round_ = copy_.next_round();
  sent_ = from_files ? copy_.log().head().index : Index{};
  if (from_files) {
    copy_.store().storage().mark_for_export(copy_.partition(), copy_.log().head());
    transferring_ = true;
  }
  probe(from_files ? Rebuild::from_files : Rebuild::empty);
}

void Follower::stream(const StreamOptions& options) {
  Log& log = copy_.log();
  if (sent_ == acked_) acked_at_ = view_.now;
  while (sent_ < log.head().index &&
         log.bytes_after(*acked_) - log.bytes_after(sent_) < window_bytes) {
    const auto effects = log.effects_at(next(sent_));
    if (!effects) {
      return log.read_back(next(sent_), [&copy = copy_](const Result<void>& read) {
        if (!read) copy.store().fail(read.error());
        copy.wake();
      });
    }
    const Position previous = log.position_at(sent_);
    sent_ = next(sent_);
    send(Append{previous, log.position_at(sent_).term, options.replicated, options.retain,
                *effects});
  }
  // Replies will wait for it once it is sealed, so it must not be far behind by then.
  if (seal_at_ && !seal_sent_ && has(*seal_at_) && options.may_build &&
      (in_sync_ || backlog() <= small_backlog())) {
    seal_sent_ = true;
    send(Seal{round_});
  }
}

std::size_t Follower::small_backlog() const {
  return std::min(window_bytes, copy_.log().budget().limit() / pinned_log_divisor);
}

bool Follower::falling_behind() const {
  if (state_ != State::streaming || required()) return false;
  const std::size_t limit = copy_.log().budget().limit() / pinned_log_divisor;
  return backlog() > (seal_sent_ ? limit : std::max(allowed_backlog_, small_backlog()));
}

std::optional<Index> Follower::needs_log_after() const {
  if (state_ == State::rebuilding) return sent_;
  if (state_ == State::streaming) return acked_;
  if (state_ == State::probing && required()) return acked_.value_or(Index{});
  return std::nullopt;
}

bool Follower::failing() const {
  const Duration timeout = view_.config.failure_timeout;
  if (state_ == State::unusable) return true;
  if (view_.deferring && peers_.silence(id_) < deferral_factor * timeout && !peers_.up(id_))
    return false;
  if (peers_.down(id_)) return true;
  const Duration stalled = view_.now - std::max(progress_at_, peers_.excused_until(id_));
  if (stalled < stall_limit * timeout) return false;
  return view_.now - peers_.find(id_)->congested_at > stall_limit * timeout ||
         stalled > congested_stall_limit * timeout;
}

void Follower::send(const Replication::Body& body) {
  peers_.send(id_, Lane::data, Replication{copy_.partition(), copy_.term(), body});
}

}  // namespace henge::cluster
