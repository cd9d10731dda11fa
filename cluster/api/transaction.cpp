// Store::transact(): attempts of the function until one commits. The first ones take no locks.
#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cluster/api/attempt.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

using Clock = std::chrono::steady_clock;

/// From this one on an attempt locks the keys of the earlier ones, so that nobody starves.
constexpr unsigned first_locking_attempt = 3;
/// However long they take, so that a slow function gets its turn with the locks.
constexpr unsigned min_attempts = 6;
/// A node shortens a lease further, to about its request timeout.
constexpr std::chrono::milliseconds longest_lease = std::chrono::hours(1);

/// A function that calls value() on a read throws at a conflict, which is no failure of its own.
Result<void> call_and_commit(const std::function<Result<void>(Transaction&)>& function,
                             Transaction& transaction, api::Attempt& attempt) {
  try {
    if (auto outcome = function(transaction); !outcome) return outcome;
  } catch (const std::exception&) {
    if (!attempt.has_conflict()) throw;
  }
  return attempt.commit();
}

}  // namespace

Result<std::optional<std::string>> Transaction::get(std::string_view key) {
  auto values = attempt_->read(std::array{std::string(key)});
  if (!values) return values.error();
  return std::move(values->front());
}

Result<std::vector<std::optional<std::string>>> Transaction::multi_get(
    const std::vector<std::string>& keys) {
  return attempt_->read(keys);
}

void Transaction::put(std::string_view key, std::string_view value, Expiry expiry) {
  attempt_->write(key, std::string(value), expiry);
}

void Transaction::remove(std::string_view key) {
  attempt_->write(key, std::nullopt, {});
}

Result<void> Store::transact(const std::function<Result<void>(Transaction&)>& function) {
  if (!function) return Error{Errc::invalid_argument, "transact() needs a function"};
  const auto deadline = api::deadline_after(channel_->timeout());
  api::Attempt::Keys keys;
  std::chrono::milliseconds lease{};
  for (unsigned number = 1;; ++number) {
    const auto started = Clock::now();
    api::Attempt attempt(*channel_, number >= first_locking_attempt ? keys : api::Attempt::Keys(),
                         lease);
    Transaction transaction(attempt);
    auto outcome = call_and_commit(function, transaction, attempt);
    if (!attempt.has_conflict()) return outcome;

    const auto now = Clock::now();
    if (now >= deadline && number >= min_attempts) {
      return Error{Errc::try_again,
                   fmt::format("the transaction met a conflict in each of {} attempts", number)};
    }
    attempt.add_keys_to(keys);
    const auto taken = std::chrono::ceil<std::chrono::milliseconds>(now - started);
    lease = std::clamp(2 * taken, lease, longest_lease);
  }
}

}  // namespace henge
