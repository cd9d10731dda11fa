#include "cluster/runtime/hub.hpp"

#include <algorithm>
#include <thread>
#include <utility>

namespace henge::runtime {
namespace {

constexpr std::chrono::milliseconds look_interval{1};
/// Longer waits are cut to this, which no clock overflows on.
constexpr std::chrono::milliseconds longest_wait = std::chrono::years(100);

}  // namespace

Hub::Turn::Turn(Hub& hub, bool urgent) : hub_(hub), lock_(hub.mutex_, std::defer_lock) {
  if (!urgent) {
    if (hub.gate_shut_.load(std::memory_order_relaxed)) const std::lock_guard queue(hub.gate_);
    lock_.lock();
  } else if (!lock_.try_lock()) {
    const std::lock_guard gate(hub.gate_);
    hub.gate_shut_ = true;
    lock_.lock();
    hub.gate_shut_ = false;
  }
}

Hub::Turn::~Turn() {
  if (std::uncaught_exceptions() == exceptions_) return;
  hub_.end(Error{Errc::io, "the node has failed, most likely for lack of memory"});
  hub_.halt();
}

void Hub::fail(const Error& error) {
  const Turn turn(*this);
  log(LogLevel::error, "{}", error.message);
  end(error);
  halt();
}

void Hub::fail(const std::exception& exception) {
  fail(Error{Errc::io, fmt::format("the node has failed: {}", exception.what())});
}

bool Hub::wait_until(const std::function<bool()>& condition, std::chrono::milliseconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  for (;; std::this_thread::sleep_for(look_interval)) {
    const Turn turn(*this);
    if (condition()) return true;
    if (std::chrono::steady_clock::now() >= deadline) return false;
  }
}

std::optional<Result<void>> Hub::wait_for_end(std::chrono::milliseconds limit) {
  Turn turn(*this);
  changed_.wait_for(turn.lock_, std::min(limit, longest_wait), [&] { return ending_.has_value(); });
  return ending_;
}

bool Hub::wait_for_breakdown(std::chrono::milliseconds pause) {
  Turn turn(*this);
  changed_.wait(turn.lock_, [&] { return breakdown_ || ending_; });
  return !changed_.wait_for(turn.lock_, pause, [&] { return ending_.has_value(); });
}

void Hub::start(cluster::Config config, cluster::ClusterMap map, engine::Storage& storage,
                cluster::SessionContext::Options options) {
  if (ending_) return;
  if (!sessions_) sessions_.emplace(host_, std::move(options));
  breakdown_.reset();
  core_.emplace(std::move(config), std::move(map), storage, host_);
  host_.map_changed(core_->map());
  flush();
}

void Hub::flush() {
  if (!core_) return;
  const auto flushed = core_->flush();
  if (flushed) {
    if (core_->phase() == cluster::Phase::left) end({});
    if (core_->phase() != cluster::Phase::expelled) return;
    return end(Error{Errc::refused, "this node has been removed from its cluster"});
  }
  const Error& error = flushed.error();
  if (error.code == Errc::io || error.code == Errc::corruption) {
    log(LogLevel::error, "the storage has failed, and will be reopened: {}", error.message);
    breakdown_ = error;
    changed_.notify_all();
  } else {
    end(error);
  }
  halt();
}

Error Hub::refusal() const {
  if (ending_ && !*ending_) return {Errc::closed, ending_->error().message};
  if (ending_ || core_) return {Errc::closed, "this node has left its cluster"};
  return {Errc::try_again,
          breakdown_ ? "the storage has failed: " + breakdown_->message : "this node is starting"};
}

void Hub::admit(Guest& guest, std::string address) {
  guest.session.emplace(*core_, *sessions_, guest, std::move(address));
  guests_.insert(&guest);
}

bool Hub::dismiss(Guest& guest) {
  if (!guest.session) return true;
  guest.session->close();
  if (!guest.session->idle()) return false;
  guest.session.reset();
  guests_.erase(&guest);
  return true;
}

void Hub::begin_closing() {
  end(Error{Errc::closed, "this node is closed"});
  for (Guest* guest : guests_) guest->resume_needed();
}

void Hub::halt() {
  if (!core_) return;
  core_->stop();
  for (Guest* guest : std::exchange(guests_, {})) {
    guest->session->close();
    guest->session.reset();
    guest->output_ready();
  }
  core_.reset();
  life_ = next(life_.load());
  on_halt_();
}

void Hub::end(Result<void> ending) {
  if (ending_) return;
  ending_ = std::move(ending);
  changed_.notify_all();
}

}  // namespace henge::runtime
