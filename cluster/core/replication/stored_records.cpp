#include "cluster/core/replication/stored_records.hpp"

namespace henge::cluster {
namespace {

using engine::RecordType;

constexpr std::size_t min_large_bytes = std::size_t{16} << 10;
constexpr std::size_t max_large_records = 16;

bool is_part_of_collection(std::string_view record) {
  return !record.empty() && (engine::is_collection(engine::type_of(record)) ||
                             engine::type_of(record) == RecordType::node);
}

}  // namespace

std::optional<std::string_view> StoredRecords::read(engine::Key /*owner*/, engine::Key key) {
  if (const RecordMap::Entry* held = held_.find(key)) return held->record;
  const auto found = storage_.get(partition_, key);
  if (found) return found->value_or("");
  failure_ = found.error();
  return std::nullopt;
}

void StoredRecords::note(engine::Key key, std::string_view record) {
  changed_ = true;
  if (key.database != engine::no_database) clock_.note_write(key.hash);
  if (record.empty() || engine::type_of(record) == RecordType::string) return;
  if (engine::type_of(record) == RecordType::anchor) ++anchors_written_;
  if (engine::is_collection(engine::type_of(record))) on_collection(key.hash);
}

void StoredRecords::write(engine::Key /*owner*/, engine::Key key, std::string& record) {
  if (failure_) return;
  note(key, record);
  RecordMap::Entry* held = held_.empty() ? nullptr : held_.find(key);
  if (held == nullptr) {
    const bool is_large = record.size() >= min_large_bytes && large_held_ < max_large_records &&
                          engine::type_of(record) != RecordType::intent;
    if (!is_large && !is_part_of_collection(record)) return stage({key, record, freeing_space_});
    is_large ? ++large_held_ : small_held_bytes_ += key.bytes.size() + record.size();
    held = &held_.add(key);
  }
  held->record.swap(record);
  held_takes_space_ = held_takes_space_ || !freeing_space_;
}

std::optional<std::string> StoredRecords::take_buffered(engine::Key key) {
  RecordMap::Entry* held = failure_ ? nullptr : held_.find(key);
  if (held == nullptr || held->record.empty()) return std::nullopt;
  return std::exchange(held->record, {});
}

void StoredRecords::apply(std::string_view effects) {
  for (Effect effect; take_effect(effects, effect);) {
    if (held_.find(effect.key) == nullptr) {
      note(effect.key, effect.record);
      stage(effect);
      continue;
    }
    std::string record(effect.record);
    freeing_space_ = effect.frees_space;
    write(effect.key, effect.key, record);
  }
}

void StoredRecords::stage(const Effect& effect) {
  if (effect.record.empty()) {
    storage_.erase(partition_, effect.key);
  } else {
    storage_.put(partition_, effect.key, effect.record);
  }
  if (!followers_.empty()) append_effect(effect, effects_);
}

std::string StoredRecords::close_entry() {
  if (!held_.empty()) {
    for (const RecordMap::Entry& each : held_.entries())
      stage({each.key(), each.record, !held_takes_space_});
    held_ = {};
    large_held_ = small_held_bytes_ = 0;
    held_takes_space_ = false;
  }
  return std::exchange(effects_, {});
}

}  // namespace henge::cluster
