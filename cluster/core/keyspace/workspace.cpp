#include "cluster/core/keyspace/workspace.hpp"

#include <algorithm>
#include <utility>

namespace henge::cluster {
namespace {

constexpr std::size_t max_kept_places = 1024;

}  // namespace

void Workspace::begin(Source& source, Partitioning partitions, std::size_t limit) {
  clear();
  source_ = &source;
  partitions_ = partitions;
  limit_ = limit;
}

void Workspace::clear() {
  bytes_ = 0;
  out_of_reach_ = false;
  touched_.clear();
  if (touched_.capacity() > max_kept_places) touched_.shrink_to_fit();
  writes_.clear();
  misses_.clear();
}

Place Workspace::place_of(engine::Key owner) {
  return {partition_of(owner, partitions_), owner.hash};
}

bool Workspace::touch(Place owner) {
  if (touched_.empty() || touched_.back() != owner) {
    out_of_reach_ = out_of_reach_ || !source_->reaches(owner.partition);
    touched_.push_back(owner);
  }
  return !abandoned();
}

std::optional<std::string_view> Workspace::read(Place owner, engine::Key key) {
  if (!touch(owner)) return std::nullopt;
  if (const RecordMap::Entry* written = writes_.find(key)) return written->record;
  if (misses_.find(key) != nullptr) return std::nullopt;
  const auto record = source_->read(owner.partition, key);
  if (!record) misses_.add(key, owner);
  return record;
}

void Workspace::write(Place owner, engine::Key key, std::string& record) {
  if (!touch(owner)) return;
  const std::size_t before = writes_.entries().size();
  RecordMap::Entry& entry = writes_.add(key, owner);
  if (writes_.entries().size() > before) bytes_ += key.bytes.size();
  bytes_ += record.size() - entry.record.size();
  entry.record.swap(record);
}

std::optional<std::string> Workspace::take_buffered(engine::Key key) {
  RecordMap::Entry* written = writes_.find(key);
  if (written == nullptr || written->record.empty()) return std::nullopt;
  bytes_ -= written->record.size();
  return std::exchange(written->record, {});
}

const std::vector<Place>& Workspace::touched() {
  std::ranges::sort(touched_);
  touched_.erase(std::unique(touched_.begin(), touched_.end()), touched_.end());
  return touched_;
}

}  // namespace henge::cluster
