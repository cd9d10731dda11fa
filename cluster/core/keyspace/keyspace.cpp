#include "cluster/core/keyspace/keyspace.hpp"

#include <algorithm>
#include <utility>

namespace henge::cluster {
namespace {

/// How long a WATCH of a missing key lasts. After that its transaction is aborted.
constexpr std::chrono::hours placeholder_life{1};

}  // namespace

std::uint64_t scramble(std::uint64_t number) {
  return engine::Key::of({reinterpret_cast<const char*>(&number), sizeof number}).hash;
}

std::optional<engine::Record> Keyspace::get_part(engine::Key owner, engine::Key key) {
  const auto stored = presumed_ ? presumed_ : records_.read(owner, key);
  presumed_.reset();
  if (!stored) ++unread_;
  if (!stored || stored->empty()) return std::nullopt;
  counts_.bytes_touched += stored->size();
  const auto record = engine::decode_record(*stored);
  if (!record) fail({Errc::corruption, "a stored record is damaged"});
  return record;
}

void Keyspace::put_part(engine::Key owner, engine::Key key, const engine::Record& record) {
  if (failure_) return;
  presumed_.reset();
  scratch_.record.clear();
  engine::encode_record(record, scratch_.record);
  counts_.bytes_touched += scratch_.record.size();
  records_.write(owner, key, scratch_.record);
}

void Keyspace::erase_part(engine::Key owner, engine::Key key) {
  if (failure_) return;
  presumed_.reset();
  std::string none;
  records_.write(owner, key, none);
}

std::optional<engine::Record> Keyspace::load(engine::Key key) {
  const auto record = get_part(key, key);
  if (!record || !expires_ || !record->expired(now_)) return record;
  if (record->type != engine::RecordType::placeholder) ++counts_.expired;
  erase(key);
  return std::nullopt;
}

[[gnu::flatten]] std::optional<engine::Record> Keyspace::get(engine::Key key) {
  auto record = load(key);
  if (record && record->type == engine::RecordType::placeholder) record.reset();
  ++(record ? counts_.hits : counts_.misses);
  return record;
}

[[gnu::flatten]] void Keyspace::put(engine::Key key, engine::Record record) {
  record.stamp = 0;
  put_part(key, key, record);
}

bool Keyspace::patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes) {
  auto stored = abandoned() ? std::nullopt : records_.take_buffered(key);
  if (!stored) return false;
  const engine::Record record = engine::decode_record(*stored).value();
  const bool plain = record.stamp == 0 && record.type == engine::RecordType::string;
  if (plain) {
    const std::size_t at = stored->size() - record.value.size() + offset;
    const std::size_t size = std::max(stored->size(), at + bytes.size());
    counts_.bytes_touched += size - stored->size() + bytes.size();
    stored->resize(size);
    stored->replace(at, bytes.size(), bytes);
    records_.write(key, key, *stored);
  } else {
    // It has a stamp to lose, or stands for a missing key.
    std::string value(record.value);
    value.resize(std::max(value.size(), offset + bytes.size()));
    value.replace(offset, bytes.size(), bytes);
    const bool missing = record.type == engine::RecordType::placeholder;
    put(key, {.expires_at = missing ? std::nullopt : record.expires_at, .value = value});
  }
  return true;
}

std::uint64_t Keyspace::watch(engine::Key key) {
  auto record = load(key).value_or(engine::Record{.type = engine::RecordType::placeholder});
  const bool missing = record.type == engine::RecordType::placeholder;
  if (record.stamp != 0 && !missing) return record.stamp;
  while (record.stamp == 0) record.stamp = ++scratch_.last_stamp;
  if (missing) record.expires_at = now_ + placeholder_life;
  put_part(key, key, record);
  return record.stamp;
}

bool Keyspace::untouched(engine::Key key, std::uint64_t stamp) {
  const auto record = load(key);
  return record && record->stamp == stamp;
}

std::size_t Keyspace::publish(Publication publication) {
  const std::size_t count =
      scratch_.count_subscribers ? scratch_.count_subscribers(publication) : 0;
  publications_.push_back(std::move(publication));
  return count;
}

void Keyspace::fail(Error error) {
  if (!failure_ && unread_ == 0) failure_ = std::move(error);
}

}  // namespace henge::cluster
