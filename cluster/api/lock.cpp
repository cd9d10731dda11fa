// A leased lock: a key that names its owner and expires, beside a counter that gives the tokens.
#include <fmt/core.h>

#include <algorithm>
#include <random>
#include <thread>

#include "cluster/api/commands.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

constexpr std::chrono::microseconds first_pause{500};
constexpr std::chrono::microseconds longest_pause{50'000};

std::string key_of_lock(std::string_view name) {
  return fmt::format("{{lock:{}}}", name);
}

Error no_lease() {
  return {Errc::invalid_argument, "a lease must be a millisecond or more"};
}

}  // namespace

Result<std::optional<Lock>> Store::try_lock(std::string_view name, AnyDuration lease) {
  if (lease.milliseconds().count() <= 0) return no_lease();
  std::random_device random;
  auto owner = fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random());
  auto key = key_of_lock(name);

  // Failed attempts count too. That leaves gaps between tokens, and needs one round trip.
  api::Commands commands;
  commands.add(api::SetCommand(key, owner, lease.milliseconds(), {"NX"}).arguments());
  commands.add({"INCR", key + ":token"});
  const auto replies = commands.run_atomically(*channel_);
  if (!replies) return replies.error();
  if (replies->at(0).kind == net::Reply::Kind::null) return std::optional<Lock>();

  Lock lock(channel_, std::move(key), std::move(owner));
  lock.token_ = static_cast<std::uint64_t>(replies->at(1).integer);
  return std::optional(std::move(lock));
}

Result<Lock> Store::lock(std::string_view name, AnyDuration lease, AnyDuration timeout) {
  const auto deadline = api::deadline_after(timeout.milliseconds());
  std::minstd_rand random(std::random_device{}());
  bool looks_free = true;
  for (auto pause = first_pause;; pause = std::min(2 * pause, longest_pause)) {
    if (looks_free) {
      auto taken = try_lock(name, lease);
      if (taken && *taken) return std::move(**taken);
      if (!taken && taken.error().code != Errc::try_again) return taken.error();
    }
    const auto now = std::chrono::steady_clock::now();
    if (now >= deadline) {
      return Error{Errc::try_again, fmt::format("the lock {} did not become free in time", name)};
    }
    // Pauses of differing lengths keep those who wait from all trying at once.
    const std::chrono::microseconds share(random() % pause.count());
    std::this_thread::sleep_until(std::min(deadline, now + (pause + share) / 2));
    // A try is a write to every copy, so it waits with reads.
    const auto owner = get(key_of_lock(name));
    if (!owner && owner.error().code != Errc::try_again) return owner.error();
    looks_free = owner && !*owner;
  }
}

Lock::Lock(std::shared_ptr<api::Channel> channel, std::string key, std::string owner)
    : channel_(std::move(channel)), key_(std::move(key)), owner_(std::move(owner)) {}

Lock& Lock::operator=(Lock&& other) noexcept {
  Lock taken(std::move(other));
  std::swap(channel_, taken.channel_);
  std::swap(key_, taken.key_);
  std::swap(owner_, taken.owner_);
  token_ = taken.token_;
  return *this;
}

Lock::~Lock() {
  // If this fails, the lease runs out.
  static_cast<void>(release());
}

Result<bool> Lock::renew(AnyDuration lease) {
  if (lease.milliseconds().count() <= 0) return no_lease();
  if (!channel_) return false;
  return api::SetCommand(key_, owner_, lease.milliseconds(), {"IFEQ", owner_}).run(*channel_);
}

Result<bool> Lock::release() {
  if (!channel_) return false;
  auto released = api::write_and_tell(*channel_, {"DELIFEQ", key_, owner_});
  if (released) channel_.reset();
  return released;
}

}  // namespace henge
