// A Store's operations on keys, each as the commands that any Redis client could send.
#include "cluster/api/commands.hpp"
#include "henge/store.hpp"

namespace henge {

using api::Intent;
using api::value_of;

Batch::Batch() : commands_(std::make_unique<api::Commands>()) {}
Batch::Batch(Batch&&) noexcept = default;
Batch& Batch::operator=(Batch&&) noexcept = default;
Batch::~Batch() = default;

Batch& Batch::put(std::string_view key, std::string_view value, Expiry expiry) {
  commands_->add(api::SetCommand(key, value, expiry).arguments());
  return *this;
}

Batch& Batch::remove(std::string_view key) {
  commands_->add({"DEL", key});
  return *this;
}

void Batch::clear() {
  commands_->clear();
}

std::size_t Batch::size() const {
  return commands_->size();
}

std::size_t Batch::bytes() const {
  return commands_->bytes();
}

Result<std::optional<std::string>> Store::get(std::string_view key) {
  auto reply = channel_->call(Intent::read_key, {"GET", key});
  if (!reply) return reply.error();
  return value_of(*reply);
}

Result<std::vector<std::optional<std::string>>> Store::multi_get(
    const std::vector<std::string>& keys) {
  api::Commands commands;
  for (const auto& key : keys) commands.add({"GET", key});
  auto replies = commands.run(*channel_, {.intent = Intent::read_key, .allows_wrong_type = true});
  if (!replies) return replies.error();
  std::vector<std::optional<std::string>> values;
  values.reserve(keys.size());
  for (auto& reply : *replies) values.push_back(value_of(reply));
  return values;
}

Result<std::optional<Entry>> Store::get_entry(std::string_view key) {
  auto entries = api::read_entries(*channel_, std::array{std::string(key)}, false);
  if (!entries) return entries.error();
  return std::move(entries->front());
}

Result<void> Store::put(std::string_view key, std::string_view value, Expiry expiry) {
  return api::outcome_of(api::SetCommand(key, value, expiry).run(*channel_));
}

Result<bool> Store::put_if_absent(std::string_view key, std::string_view value, Expiry expiry) {
  return api::SetCommand(key, value, expiry, {"NX"}).run(*channel_);
}

Result<bool> Store::put_if_present(std::string_view key, std::string_view value, Expiry expiry) {
  return api::SetCommand(key, value, expiry, {"XX"}).run(*channel_);
}

Result<bool> Store::compare_and_swap(std::string_view key, std::string_view expected,
                                     std::string_view desired, Expiry expiry) {
  return api::SetCommand(key, desired, expiry, {"IFEQ", expected}).run(*channel_);
}

Result<bool> Store::remove(std::string_view key) {
  return api::write_and_tell(*channel_, {"DEL", key});
}

Result<bool> Store::remove_if_equal(std::string_view key, std::string_view expected) {
  return api::write_and_tell(*channel_, {"DELIFEQ", key, expected});
}

Result<std::int64_t> Store::increment(std::string_view key, std::int64_t by) {
  const auto sum = channel_->call(Intent::write_key, {"INCRBY", key, std::to_string(by)});
  if (!sum) return sum.error();
  return sum->integer;
}

Result<bool> Store::expire(std::string_view key, Expiry expiry) {
  if (expiry.kind() == Expiry::Kind::after || expiry.kind() == Expiry::Kind::at) {
    const bool relative = expiry.kind() == Expiry::Kind::after;
    const char* name = relative ? "PEXPIRE" : "PEXPIREAT";
    const auto time = relative ? std::min(expiry.time(), api::longest_life) : expiry.time();
    return api::write_and_tell(*channel_, {name, key, std::to_string(time.count())});
  }
  // PERSIST's own reply does not tell a missing key from a permanent one.
  api::Commands commands;
  commands.add({"EXISTS", key});
  if (expiry.kind() == Expiry::Kind::never) commands.add({"PERSIST", key});
  const auto replies = commands.run_atomically(*channel_);
  if (!replies) return replies.error();
  return replies->at(0).integer != 0;
}

Result<void> Store::write(const Batch& batch) {
  return api::outcome_of(batch.commands_->run(*channel_, {Intent::write_key}));
}

Result<void> Store::write_atomically(const Batch& batch) {
  if (batch.empty()) return {};
  return api::outcome_of(batch.commands_->run_atomically(*channel_));
}

Result<std::uint64_t> Store::count() {
  return api::count_of(channel_->call(Intent::read_cluster, {"DBSIZE"}));
}

Result<void> Store::clear() {
  return api::outcome_of(channel_->call(Intent::change_cluster, {"FLUSHDB"}));
}

}  // namespace henge
