#include "cluster/core/commands/keyspace.hpp"

#include <algorithm>
#include <utility>

#include "net/codec.hpp"

namespace henge::cluster {
namespace {

/// How long a WATCH of a missing key lasts. After that its transaction is aborted.
constexpr std::chrono::hours placeholder_life{1};

constexpr std::size_t min_large_bytes = std::size_t{16} << 10;
constexpr std::size_t max_large_records = 16;

struct Effect {
  std::string_view key;
  std::string_view record;  ///< Empty for a delete.
};

}  // namespace

std::string* LargeRecords::find(engine::Key key) {
  for (Held& each : held_) {
    if (each.hash == key.hash && each.key == key.bytes) return &each.record;
  }
  return nullptr;
}

bool LargeRecords::take(engine::Key key, std::string& record) {
  forget(key);
  if (record.size() < min_large_bytes || held_.size() == max_large_records) return false;
  held_.push_back({std::string(key.bytes), key.hash, std::exchange(record, {})});
  return true;
}

void LargeRecords::forget(engine::Key key) {
  std::erase_if(held_,
                [&](const Held& each) { return each.hash == key.hash && each.key == key.bytes; });
}

void LargeRecords::flush(engine::Storage& storage, Partition partition, std::string* effects) {
  for (const Held& each : held_) {
    storage.put(partition, {each.key, each.hash}, each.record);
    if (effects != nullptr) net::encode(Effect{each.key, each.record}, *effects);
  }
  held_.clear();
}

std::optional<engine::Record> Keyspace::read(engine::Key key) {
  std::string_view stored = presumed_.value_or("");
  if (presumed_) {
    presumed_.reset();
  } else if (const std::string* held = large_ != nullptr ? large_->find(key) : nullptr) {
    return engine::decode_record(*held);
  } else if (const auto found = storage_.get(partition_, key)) {
    stored = found->value_or("");
  } else {
    failure_ = found.error();
  }
  if (stored.empty()) return std::nullopt;
  bytes_touched_ += stored.size();
  const auto record = engine::decode_record(stored);
  if (!record) failure_ = Error{Errc::corruption, "a stored record is damaged"};
  return record;
}

std::optional<engine::Record> Keyspace::load(engine::Key key) {
  const auto record = read(key);
  if (!record || !record->expired(now_)) return record;
  erase(key);
  return std::nullopt;
}

void Keyspace::store(engine::Key key, const engine::Record& record) {
  if (failure_) return;
  presumed_.reset();
  scratch_.record.clear();
  engine::encode_record(record, scratch_.record);
  bytes_touched_ += scratch_.record.size();
  changed_ = true;
  if (large_ != nullptr && large_->take(key, scratch_.record)) return;
  storage_.put(partition_, key, scratch_.record);
  if (effects_ != nullptr) net::encode(Effect{key.bytes, scratch_.record}, *effects_);
}

bool Keyspace::patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes) {
  std::string* held = large_ != nullptr && !failure_ ? large_->find(key) : nullptr;
  if (held == nullptr) return false;
  const engine::Record record = engine::decode_record(*held).value();
  if (record.stamp != 0) return false;
  const std::size_t at = held->size() - record.value.size() + offset;
  const std::size_t size = std::max(held->size(), at + bytes.size());
  bytes_touched_ += size - held->size() + bytes.size();
  held->resize(size);
  held->replace(at, bytes.size(), bytes);
  changed_ = true;
  return true;
}

std::optional<engine::Record> Keyspace::get(engine::Key key) {
  auto record = load(key);
  if (record && record->type == engine::RecordType::placeholder) return std::nullopt;
  return record;
}

void Keyspace::put(engine::Key key, engine::Record record) {
  record.stamp = 0;
  store(key, record);
}

void Keyspace::erase(engine::Key key) {
  if (failure_) return;
  presumed_.reset();
  if (large_ != nullptr) large_->forget(key);
  storage_.erase(partition_, key);
  if (effects_ != nullptr) net::encode(Effect{key.bytes, {}}, *effects_);
  changed_ = true;
}

std::uint64_t Keyspace::watch(engine::Key key) {
  auto record = load(key).value_or(engine::Record{.type = engine::RecordType::placeholder});
  const bool missing = record.type == engine::RecordType::placeholder;
  if (record.stamp != 0 && !missing) return record.stamp;
  while (record.stamp == 0) record.stamp = ++scratch_.last_stamp;
  if (missing) record.expires_at = now_ + placeholder_life;
  store(key, record);
  return record.stamp;
}

bool Keyspace::untouched(engine::Key key, std::uint64_t stamp) {
  const auto record = load(key);
  return record && record->stamp == stamp;
}

bool apply_effects(engine::Storage& storage, Partition partition, std::string_view effects) {
  Effect effect;
  for (net::Decoder decoder(effects); !decoder.done();) {
    if (!decoder.read(effect)) return false;
  }
  for (net::Decoder decoder(effects); decoder.read(effect);) {
    const auto key = engine::Key::of(effect.key);
    if (effect.record.empty()) {
      storage.erase(partition, key);
    } else {
      storage.put(partition, key, effect.record);
    }
  }
  return true;
}

void prefetch_effects(engine::Storage& storage, std::string_view effects) {
  Effect effect;
  for (net::Decoder decoder(effects); decoder.read(effect);) {
    storage.prefetch(engine::Key::of(effect.key).hash);
  }
}

bool only_erases(std::string_view effects) {
  Effect effect;
  for (net::Decoder decoder(effects); decoder.read(effect);) {
    if (!effect.record.empty()) return false;
  }
  return true;
}

}  // namespace henge::cluster
