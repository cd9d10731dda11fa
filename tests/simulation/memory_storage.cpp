#include "tests/simulation/memory_storage.hpp"

namespace henge::simulation {
namespace {

Error damage() {
  return {Errc::corruption, "a block is damaged"};
}

class MemorySpool final : public engine::Spool {
 public:
  explicit MemorySpool(std::function<void(Task)> later) : later_(std::move(later)) {}

  Result<void> append(std::string_view bytes) override {
    bytes_ += bytes;
    return {};
  }

  void read(std::uint64_t offset, std::size_t size,
            engine::Storage::Done<std::string> done) override {
    require(offset + size <= bytes_.size(), "a spool was read beyond its end");
    later_([bytes = bytes_.substr(offset, size), done = std::move(done)] { done(bytes); });
  }

 private:
  std::function<void(Task)> later_;
  std::string bytes_;
};

}  // namespace

std::size_t StoredCopy::bytes() const {
  std::size_t sum = 0;
  for (const auto& [name, record] : records.all()) sum += name.second.size() + record.size();
  return sum;
}

const StoredCopy* Disk::find(Partition partition) const {
  const auto found = written.copies.find(partition);
  return found == written.copies.end() ? nullptr : &found->second;
}

void Disk::lose_power() {
  written = synced;
  last_sync = ++syncs_begun;
  for (auto& [partition, copy] : written.copies) copy.suspect = copy.suspect || !sync_always;
}

MemoryStorage::MemoryStorage(Disk& disk, std::function<void(Task)> later, StorageObserver* observer)
    : disk_(disk), later_(std::move(later)), observer_(observer) {
  std::erase_if(disk.written.copies, [](const auto& entry) { return !entry.second.sealed; });
  disk.sync();
}

std::vector<engine::FoundCopy> MemoryStorage::found_copies() const {
  std::vector<engine::FoundCopy> found;
  found.reserve(disk_.written.copies.size());
  for (const auto& [partition, copy] : disk_.written.copies) {
    found.push_back({partition, copy.position, copy.suspect, copy.truncated, copy.marked_damaged});
  }
  return found;
}

const StoredCopy& MemoryStorage::current(Partition partition) const {
  require(disk_.written.copies.contains(partition), "a copy that does not exist was used");
  return (staged_.copies.contains(partition) ? staged_ : disk_.written).copies.at(partition);
}

StoredCopy& MemoryStorage::staged(Partition partition) {
  return staged_.copies.try_emplace(partition, current(partition)).first->second;
}

std::optional<std::string_view> MemoryStorage::get_in_memory(Partition partition, engine::Key key) {
  if (misses()) return std::nullopt;
  const auto record = get(partition, key);
  return record ? std::optional(record->value_or("")) : std::nullopt;
}

void MemoryStorage::load(Partition partition, engine::Key key, std::weak_ptr<const void> /*wanted*/,
                         Done<std::size_t> done) {
  Result<std::size_t> size = key.bytes.size();
  if (disk_.find(partition)->damaged_block == key.hash % 2) {
    report_damage(partition, "a read");
    size = damage();
  }
  later_([size, done = std::move(done)] { done(size); });
}

Result<std::optional<std::string_view>> MemoryStorage::get(Partition partition, engine::Key key) {
  if (observer_ != nullptr) observer_->on_read(partition, current(partition));
  if (disk_.find(partition)->damaged_block == key.hash % 2) {
    report_damage(partition, "a read");
    return damage();
  }
  const std::string_view record = current(partition).records.find(key);
  return record.empty() ? std::nullopt : std::optional(record);
}

std::optional<std::string_view> MemoryStorage::peek(Partition partition, engine::Key key) const {
  return current(partition).records.find(key);
}

void MemoryStorage::put(Partition partition, engine::Key key, std::string_view record) {
  if (observer_ != nullptr) observer_->on_write(partition, current(partition), key, record);
  staged(partition).records.put(key, record);
}

void MemoryStorage::erase(Partition partition, engine::Key key) {
  put(partition, key, {});
}

void MemoryStorage::set_position(Partition partition, Position position) {
  if (observer_ != nullptr) observer_->on_position(partition, position);
  staged(partition).position = position;
}

void MemoryStorage::mark_for_export(Partition partition, Position position) {
  staged(partition).mark = position;
}

void MemoryStorage::put_note(std::string_view name, std::string_view value) {
  staged_.notes[std::string(name)] = value;
}

Result<std::optional<std::string>> MemoryStorage::get_note(std::string_view name) {
  const auto& notes = (staged_.notes.contains(name) ? staged_ : disk_.written).notes;
  const auto found = notes.find(name);
  return found == notes.end() ? std::nullopt : std::optional(found->second);
}

Result<void> MemoryStorage::commit() {
  if (!staged_.copies.empty() || !staged_.notes.empty())
    written_in_turn_ = written_since_measured_ = true;
  if (flushes_lag && !staged_.copies.empty()) ++unflushed_commits_;
  for (auto& [partition, copy] : staged_.copies) {
    StoredCopy& written = disk_.written.copies.at(partition);
    written.records = copy.records;
    written.position = copy.position;
    written.mark = copy.mark;
  }
  for (auto& [name, value] : staged_.notes) disk_.written.notes[name] = std::move(value);
  staged_ = {};
  return {};
}

void MemoryStorage::sync(Done<void> done) {
  later_([this, number = ++disk_.syncs_begun, image = disk_.written,
          done = std::move(done)]() mutable {
    if (number > disk_.last_sync) {
      disk_.synced = std::move(image);
      disk_.last_sync = number;
    }
    done({});
  });
}

void MemoryStorage::await_flushes(Done<void> done) {
  later_([this, done = std::move(done)] {
    unflushed_commits_ = 0;
    done({});
  });
}

Result<std::unique_ptr<engine::Spool>> MemoryStorage::make_spool() {
  return std::unique_ptr<engine::Spool>(std::make_unique<MemorySpool>(later_));
}

engine::DiskDelays MemoryStorage::take_delays() {
  if (!std::exchange(written_since_measured_, false)) return {};
  return {.write = disk_.delay};
}

void MemoryStorage::slowly(Partition partition, Task work, Done<void> done) {
  require(busy_.insert(partition).second, "two kinds of slow work met on one copy");
  later_([=, this, work = std::move(work), done = std::move(done)] {
    work();
    disk_.sync();
    later_([=, this] {
      busy_.erase(partition);
      done({});
    });
  });
}

void MemoryStorage::create(Partition partition, Done<void> done) {
  slowly(partition, [=, this] { import(partition, {}); }, std::move(done));
}

void MemoryStorage::import(Partition partition, const StoredCopy& exported) {
  const StoredCopy copy{
      .records = exported.records, .mark = exported.mark, .differs = exported.differs};
  require(disk_.written.copies.emplace(partition, copy).second, "a copy was made over another");
}

void MemoryStorage::drop(Partition partition, Done<void> done) {
  if (observer_ != nullptr) observer_->on_drop(partition, current(partition));
  const auto work = [=, this] {
    require(!staged_.copies.contains(partition), "a copy was written while it was dropped");
    require(disk_.written.copies.erase(partition) == 1, "a copy was dropped twice");
    found_damaged_.erase(partition);
  };
  slowly(partition, work, std::move(done));
}

void MemoryStorage::seal(Partition partition, Done<void> done) {
  const auto work = [=, this] {
    disk_.written.copies.at(partition).sealed = true;
    disk_.written.copies.at(partition).suspect = false;
    disk_.written.copies.at(partition).truncated = false;
  };
  slowly(partition, work, std::move(done));
}

void MemoryStorage::scan(Partition partition, std::uint64_t from, Visitor visit, Done<void> done) {
  if (observer_ != nullptr) observer_->on_read(partition, current(partition));
  if (!verify(partition, "a scan")) return later_([done = std::move(done)] { done(damage()); });
  walk(disk_.find(partition)->records, from, visit, std::move(done));
}

void MemoryStorage::keep_snapshot(Partition partition, Position position) {
  const StoredCopy& copy = disk_.written.copies.at(partition);
  require(copy.position == position, "a snapshot was named after another position than its own");
  snapshots_[{partition, position}] = copy.records;
}

void MemoryStorage::scan_snapshot(Partition partition, Position position, std::uint64_t from,
                                  Visitor visit, Done<void> done) {
  const auto found = snapshots_.find({partition, position});
  if (found != snapshots_.end()) return walk(found->second, from, visit, std::move(done));
  later_([done = std::move(done)] { done(Error{Errc::io, "the snapshot is gone"}); });
}

void MemoryStorage::walk(const MemoryRecords& records, std::uint64_t from, const Visitor& visit,
                         Done<void> done) {
  for (auto each = records.all().lower_bound({from, ""}); each != records.all().end(); ++each) {
    if (!visit || !visit({each->first.second, each->first.first}, each->second)) break;
  }
  later_([done = std::move(done)] { done({}); });
}

void MemoryStorage::digest(Partition partition, WallTime /*now*/, Done<std::uint64_t> done) {
  if (!verify(partition, "a check")) return later_([done = std::move(done)] { done(damage()); });
  std::uint64_t sum = disk_.find(partition)->differs ? 1 : 0;
  for (const auto& [name, record] : disk_.find(partition)->records.all()) {
    sum += name.first ^ engine::Key::of(record).hash;
  }
  later_([sum, done = std::move(done)] { done(sum); });
}

bool MemoryStorage::verify(Partition partition, std::string_view finder) {
  if (!disk_.written.copies.at(partition).damaged_block) return true;
  report_damage(partition, finder);
  return false;
}

void MemoryStorage::scrub() {
  for (const auto& [partition, copy] : disk_.written.copies) verify(partition, "a scrub");
}

void MemoryStorage::report_damage(Partition partition, std::string_view finder) {
  found_damaged_.insert(partition);
  disk_.written.copies.at(partition).marked_damaged = true;
  if (observer_ != nullptr) observer_->on_damage_found(finder);
}

std::vector<Partition> MemoryStorage::take_damaged() {
  std::vector<Partition> found(found_damaged_.begin(), found_damaged_.end());
  found_damaged_.clear();
  return found;
}

std::vector<Partition> MemoryStorage::take_recovered() {
  std::vector<Partition> recovered;
  for (auto& [partition, copy] : disk_.written.copies) {
    if (!copy.marked_damaged || copy.damaged_block) continue;
    copy.marked_damaged = false;
    recovered.push_back(partition);
  }
  return recovered;
}

}  // namespace henge::simulation
