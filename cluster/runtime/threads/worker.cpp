#include "cluster/runtime/threads/worker.hpp"

#include <chrono>
#include <utility>

namespace henge::runtime {
namespace {

/// After this long the remaining clients wait for the next turn, so that no load delays heartbeats.
constexpr std::chrono::milliseconds max_feeding_time{10};

net::Loop::ExceptionHandler fail_with(SharedCore& shared) {
  return [&shared](const std::exception& exception) { shared.fail(exception); };
}

}  // namespace

void Connection::mark_output_pending() {
  if (output_pending_) return;
  output_pending_ = true;
  worker_.output_pending_.push_back(this);
  if (worker_.awake_) return;
  worker_.awake_ = true;
  worker_.loop_.post([&worker = worker_] { worker.take_turn(); });
}

void Connection::request_turn() {
  if (queued_) return;
  queued_ = true;
  if (urgent_) {
    worker_.due_urgently_.push_back(this);
  } else {
    worker_.due_.push_back(this);
  }
  worker_.schedule();
}

void Connection::retire() {
  retired_ = true;
  if (output_pending_) std::erase(worker_.output_pending_, this);
  output_pending_ = false;
}

void Connection::write() {
  if (writing_ || broken_ || output.empty()) return;
  const Watchdog::Watch watch = watch_io();
  // The socket nearly always takes it all, which costs no handler and no further turn.
  const std::size_t taken = stream_->try_write(output);
  if (taken == output.size()) {
    output.clear();
    return written();
  }
  writing_ = true;
  stream_->write(std::string_view(output).substr(taken), [this](const Result<std::size_t>& sent) {
    writing_ = false;
    broken_ = broken_ || !sent;
    output.clear();
    written();
    request_turn();
  });
}

void Connection::listen_to_watchdog(Watchdog::Listener& listener) {
  listens_ = true;
  worker_.watchdog_.add(listener);
}

void Connection::interject(std::string_view bytes) {
  if (!writing_ && !broken_ && !stream_->write_at_once(bytes)) broken_ = true;
}

void Connection::read() {
  if (reading_ || broken_ || at_end_) return;
  const Watchdog::Watch watch = watch_io();
  const std::span<char> room = space();
  if (room.empty()) return;
  reading_ = true;
  stream_->read_some(room, [this](const Result<std::size_t>& size) {
    reading_ = false;
    broken_ = broken_ || !size;
    at_end_ = size && *size == 0;
    if (retired_ || broken_ || at_end_ || take_in(*size)) return request_turn();
    read();
  });
}

bool Connection::take_in(std::size_t size) {
  const Watchdog::Watch watch = watch_io();
  return received(size);
}

Watchdog::Watch Connection::watch_io() const {
  return {worker_.watchdog_, listens_ ? Watchdog::Work::none : Watchdog::Work::io};
}

Worker::Worker(SharedCore& shared, const cluster::Config& config, unsigned number)
    : shared_(shared),
      urgent_(number == 0),
      watchdog_(shared.lock(), config, fail_with(shared)),
      loop_(fmt::format("henge-loop-{}", number), fail_with(shared)) {}

void Worker::adopt(std::unique_ptr<Connection> connection) {
  connection->mark_output_pending();
  adopted_.push_back(std::move(connection));
}

void Worker::submit(CoreId core_id, net::Loop::Callback task) {
  loop_.post([this, core_id, task = std::move(task)]() mutable {
    tasks_.emplace_back(core_id, std::move(task));
    schedule();
  });
}

/// The turn comes after every socket that is ready now has been read. That takes two posts: Asio
/// polls before it runs the first, but queues what it finds behind it.
void Worker::schedule() {
  if (scheduled_) return;
  scheduled_ = true;
  loop_.post([this] {
    loop_.post([this] {
      scheduled_ = false;
      take_turn();
    });
  });
}

void Worker::take_turn() {
  {
    const Watchdog::Watch watch(watchdog_, Watchdog::Work::turn);
    const SharedCore::Turn turn(shared_, urgent_);
    const auto began = std::chrono::steady_clock::now();
    awake_ = true;
    for (auto& connection : adopted_) {
      Connection* const key = connection.get();
      connections_.emplace(key, std::move(connection));
      feed(*key);
    }
    adopted_.clear();
    for (Connection* connection : due_urgently_) feed(*connection);
    due_urgently_.clear();
    for (const auto& [core_id, task] : tasks_) {
      if (shared_.core(core_id) != nullptr) task();
    }
    tasks_.clear();
    feed_clients();
    shared_.flush();
    collect();
    awake_ = !output_pending_.empty() || !due_.empty();
    if (awake_) schedule();
    shared_.time_in_turns() += std::chrono::steady_clock::now() - began;
  }
  transmit();
}

void Worker::feed(Connection& connection) {
  connection.queued_ = false;
  connection.mark_output_pending();
  if (!connection.retired_) connection.feed();
}

void Worker::feed_clients() {
  using Clock = std::chrono::steady_clock;
  const auto deadline = due_.size() > 1 ? Clock::now() + max_feeding_time : Clock::time_point();
  while (!due_.empty()) {
    feed(*due_.front());
    due_.pop_front();
    if (due_.empty() || Clock::now() > deadline) return;
  }
}

void Worker::collect() {
  collected_.swap(output_pending_);
  output_pending_.clear();
  for (Connection* connection : collected_) {
    connection->output_pending_ = false;
    if (!connection->retired_) connection->collect();
  }
}

/// Reads come last, by when the first clients may have sent their next requests.
void Worker::transmit() {
  for (Connection* connection : collected_) {
    if (connection->retired_) {
      connection->stream_->close();
    } else {
      connection->write();
    }
  }
  for (Connection* connection : collected_) {
    if (!connection->retired_) {
      connection->read();
    } else if (!connection->reading_ && !connection->writing_ && !connection->queued_) {
      connections_.erase(connection);
    }
  }
}

}  // namespace henge::runtime
