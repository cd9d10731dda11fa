#include "cluster/api/attempt.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "cluster/api/commands.hpp"
#include "cluster/core/commands/transact.hpp"

namespace henge::api {
namespace {

constexpr std::string_view no_holder = "0";

/// Never 0. It is not drawn from a generator in memory, which a forked process would repeat.
std::uint64_t random_number() {
  thread_local std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>(1)(device);
}

void add_operation(std::vector<std::string_view>& command, std::string_view key,
                   std::string_view operation, std::string_view argument = "",
                   std::string_view expiry = "") {
  command.insert(command.end(), {key, operation, argument, expiry});
}

/// By this machine's clock. What is stored is decided by a node's.
bool has_run_out(Expiry expiry) {
  if (expiry.kind() == Expiry::Kind::after) return expiry.time().count() <= 0;
  return expiry.kind() == Expiry::Kind::at &&
         Timestamp(expiry.time()) <
             std::chrono::floor<Timestamp::duration>(std::chrono::system_clock::now());
}

std::string text_of(Expiry expiry) {
  if (expiry.kind() == Expiry::Kind::never) return "";
  if (expiry.kind() == Expiry::Kind::keep) return "KEEP";
  if (expiry.time().count() <= 0) return "@0";
  if (expiry.kind() == Expiry::Kind::at) return fmt::format("@{}", expiry.time().count());
  return fmt::format("+{}", std::min(expiry.time(), longest_life).count());
}

}  // namespace

Attempt::Attempt(Channel& channel, Keys keys_to_lock, std::chrono::milliseconds lease)
    : channel_(channel),
      seed_(random_number()),
      holder_(keys_to_lock.empty() ? std::string(no_holder) : std::to_string(seed_)),
      lease_(std::to_string(lease.count())),
      locked_(std::move(keys_to_lock)) {}

Attempt::~Attempt() {
  // If this fails, the lease runs out.
  if (holds_locks_) static_cast<void>(send(Intent::read_key, begin_command("TRANSACT_RO", "END")));
}

Result<std::vector<Attempt::Value>> Attempt::read(std::span<const std::string> keys) {
  if (failure_) return *failure_;
  std::vector<std::string_view> unknown;
  for (const std::string& key : keys) {
    if (!writes_.contains(key) && asked_.insert(key).second) unknown.emplace_back(key);
  }
  if (auto fetched = fetch(unknown); !fetched) return fetched.error();
  std::vector<Value> values;
  values.reserve(keys.size());
  for (const std::string& key : keys) {
    const auto written = writes_.find(key);
    if (written == writes_.end()) {
      values.push_back(reads_.at(key).value);
    } else {
      values.push_back(written->second.is_gone ? std::nullopt : written->second.value);
    }
  }
  return values;
}

Result<void> Attempt::fetch(const std::vector<std::string_view>& keys) {
  if (keys.empty()) return {};
  auto command = begin_command("TRANSACT_RO", holds_locks_ ? "KEEP" : "TAKE");
  add_expectations(command);
  for (const std::string_view key : keys) add_operation(command, key, "GET");
  holds_locks_ = holder_ != no_holder;
  auto replies = send(Intent::read_key, command);
  // A node may lock any key that a command names, so the last command must name these too.
  if (holder_ != no_holder) {
    for (const std::string_view key : keys) {
      if (key.size() <= net::max_key_bytes) locked_.emplace(key);
    }
  }
  if (replies && replies->size() != keys.size()) {
    failure_ = Error{Errc::corruption, "a node's reply to TRANSACT is malformed"};
  }
  if (failure_) return *failure_;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    Value value = value_of((*replies)[i]);
    std::string fingerprint = cluster::commands::fingerprint(value, seed_);
    reads_.emplace(keys[i], Read{std::move(value), std::move(fingerprint)});
  }
  return {};
}

void Attempt::write(std::string_view key, Value value, Expiry expiry) {
  const auto [entry, is_first] = writes_.try_emplace(std::string(key));
  Write& write = entry->second;
  const bool follows_removal = !is_first && write.is_gone;
  write.is_gone = !value || has_run_out(expiry);
  write.value = std::move(value);
  // After an earlier write, the expiry to keep is the one which that write gave the key.
  if (is_first || expiry.kind() != Expiry::Kind::keep) {
    write.expiry = text_of(expiry);
  } else if (follows_removal) {
    write.expiry.clear();
  }
}

Result<void> Attempt::commit() {
  if (failure_) return *failure_;
  // The last read has shown that all the values were there together.
  if (writes_.empty()) return {};
  auto command = begin_command("TRANSACT", "END");
  add_expectations(command);
  for (const auto& [key, write] : writes_) {
    write.value ? add_operation(command, key, "SET", *write.value, write.expiry)
                : add_operation(command, key, "DEL");
  }
  const auto committed = send(Intent::write_key, command);
  if (committed || has_conflict_) holds_locks_ = false;
  return outcome_of(committed);
}

void Attempt::add_keys_to(Keys& keys) const {
  keys.insert(asked_.begin(), asked_.end());
  for (const auto& [key, write] : writes_) keys.insert(key);
}

std::vector<std::string_view> Attempt::begin_command(std::string_view name,
                                                     std::string_view locks) const {
  std::vector<std::string_view> command{name, holder_, locks, lease_};
  for (const std::string& key : locked_) add_operation(command, key, "LOCK");
  return command;
}

void Attempt::add_expectations(std::vector<std::string_view>& command) const {
  for (const auto& [key, read] : reads_) add_operation(command, key, "EXPECT", read.fingerprint);
}

Result<std::vector<net::Reply>> Attempt::send(Intent intent, net::Arguments command) {
  auto replies = channel_.run(
      {.intent = intent, .commands = {&command, 1}, .key_at = cluster::commands::first_operation});
  if (!replies) {
    failure_ = replies.error();
    // A node that gives up releases the locks, and one that is out of reach is not waited for
    // twice.
    if (failure_->code == Errc::try_again || failure_->code == Errc::uncertain)
      holds_locks_ = false;
    return *failure_;
  }
  if (replies->front().kind == net::Reply::Kind::null) {
    has_conflict_ = true;
    failure_ = Error{Errc::try_again, "a key that the transaction read has changed"};
    return *failure_;
  }
  auto& values = replies->front().elements;
  const auto refused = std::ranges::find(values, net::Reply::Kind::error, &net::Reply::kind);
  if (refused == values.end()) return std::move(values);
  failure_ = error_of(*refused, Errc::invalid_argument);
  return *failure_;
}

}  // namespace henge::api
