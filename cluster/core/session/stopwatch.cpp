#include "cluster/core/session/stopwatch.hpp"

namespace henge::cluster::session {

void Stopwatch::start_sample(Latencies::Kind kind, const commands::Command* command) {
  sample_ = client_.sessions.latencies().start(kind, client_.sessions.host().now());
  sampled_ticket_ = ticket_;
  sampled_ = command;
}

void Stopwatch::on_output() {
  if (!sample_ || !outbox_.has_released(sampled_ticket_)) return;
  const Instant now = client_.sessions.host().now();
  client_.sessions.latencies().finish(*sample_, now);
  if (sampled_ != nullptr) {
    Statistics::OfCommand& statistics = client_.sessions.statistics().of(*sampled_);
    ++statistics.timed;
    statistics.time += now - sample_->start;
  }
  sample_.reset();
}

void Stopwatch::follow(Arguments arguments) {
  if (awaited_) return;
  const Instant now = client_.sessions.host().now();
  const Instant since = may_be_slow_ ? started_at_ : now;
  const bool ended = outbox_.has_released(ticket_);
  if (ended && now - since < Statistics::slow) return;
  Statistics::abridge(arguments, abridged_);
  if (ended) return log(now - since);
  awaited_ = {ticket_, since};
}

void Stopwatch::finish_awaited() {
  const Duration time = client_.sessions.host().now() - awaited_->since;
  awaited_.reset();
  if (time >= Statistics::slow) log(time);
}

void Stopwatch::log(Duration time) {
  client_.sessions.statistics().add(
      {0, client_.sessions.host().wall_time(), time, abridged_, client_.address, client_.name});
}

}  // namespace henge::cluster::session
