#include "cluster/runtime/threads/shared_core.hpp"

#include <algorithm>
#include <thread>
#include <utility>

namespace henge::runtime {
namespace {

constexpr std::chrono::milliseconds look_interval{1};
/// Longer waits are cut to this, which no clock overflows on.
constexpr std::chrono::milliseconds longest_wait = std::chrono::years(100);

}  // namespace

SharedCore::Turn::Turn(SharedCore& shared, bool urgent)
    : shared_(shared), lock_(shared.mutex_, std::defer_lock) {
  if (!urgent) {
    if (shared.gate_shut_.load(std::memory_order_relaxed))
      const std::lock_guard queue(shared.gate_);
    lock_.lock();
  } else if (!lock_.try_lock()) {
    const std::lock_guard gate(shared.gate_);
    shared.gate_shut_ = true;
    lock_.lock();
    shared.gate_shut_ = false;
  }
}

SharedCore::Turn::~Turn() {
  if (std::uncaught_exceptions() == exceptions_) return;
  shared_.end(Error{Errc::io, "the node has failed, most likely for lack of memory"});
  shared_.halt();
}

bool SharedCore::peek(std::string_view key, net::Reply& reply) {
  CoreLock::Reader reader(mutex_);
  std::optional<std::string_view> value;
  if (!reader.held() || !is_open() || !core_->peek(key, value)) return false;
  reply.kind = value ? net::Reply::Kind::bulk : net::Reply::Kind::null;
  reply.text = value.value_or("");
  reader.count();
  return true;
}

void SharedCore::count_peeks() {
  const std::uint64_t count = mutex_.take_reads();
  core_->count_peeks(count);
  sessions_->count_commands(count);
}

void SharedCore::set_password(std::string password) {
  if (sessions_) sessions_->set_password(std::move(password));
}

void SharedCore::fail(const Error& error) {
  const Turn turn(*this);
  log(LogLevel::error, "{}", error.message);
  end(error);
  halt();
}

void SharedCore::fail(const std::exception& exception) {
  fail(Error{Errc::io, fmt::format("the node has failed: {}", exception.what())});
}

bool SharedCore::wait_until(const std::function<bool()>& condition,
                            std::chrono::milliseconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  for (;; std::this_thread::sleep_for(look_interval)) {
    const Turn turn(*this);
    if (condition()) return true;
    if (std::chrono::steady_clock::now() >= deadline) return false;
  }
}

std::optional<Result<void>> SharedCore::wait_for_end(std::chrono::milliseconds limit) {
  Turn turn(*this);
  changed_.wait_for(turn.lock_, std::min(limit, longest_wait), [&] { return ending_.has_value(); });
  return ending_;
}

bool SharedCore::wait_for_breakdown(std::chrono::milliseconds pause) {
  Turn turn(*this);
  changed_.wait(turn.lock_, [&] { return breakdown_ || ending_; });
  return !changed_.wait_for(turn.lock_, pause, [&] { return ending_.has_value(); });
}

void SharedCore::start(cluster::Config config, cluster::ClusterMap map, engine::Storage& storage,
                       cluster::Sessions::Options options) {
  if (ending_) return;
  if (!sessions_) sessions_.emplace(host_, std::move(options));
  breakdown_.reset();
  core_.emplace(std::move(config), std::move(map), storage, host_);
  host_.map_changed(core_->map());
  flush();
}

void SharedCore::flush() {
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

Error SharedCore::refusal() const {
  if (ending_ && !*ending_) return {Errc::closed, ending_->error().message};
  if (ending_ || core_) return {Errc::closed, "this node has left its cluster"};
  return {Errc::try_again,
          breakdown_ ? "the storage has failed: " + breakdown_->message : "this node is starting"};
}

void SharedCore::open_session(SessionOwner& owner, std::string address) {
  owner.session.emplace(*core_, *sessions_, owner, std::move(address));
  owners_.insert(&owner);
}

bool SharedCore::close_session(SessionOwner& owner) {
  if (!owner.session) return true;
  owner.session->close();
  if (!owner.session->idle()) return false;
  owner.session.reset();
  owners_.erase(&owner);
  return true;
}

void SharedCore::begin_closing() {
  end(Error{Errc::closed, "this node is closed"});
  for (SessionOwner* owner : owners_) owner->resume_needed();
}

void SharedCore::halt() {
  if (!core_) return;
  core_->stop();
  for (SessionOwner* owner : std::exchange(owners_, {})) {
    owner->session->close();
    owner->session.reset();
    owner->output_ready();
  }
  core_.reset();
  core_id_ = next(core_id_.load());
  on_halt_();
}

void SharedCore::end(Result<void> ending) {
  if (ending_) return;
  ending_ = std::move(ending);
  changed_.notify_all();
}

}  // namespace henge::runtime
