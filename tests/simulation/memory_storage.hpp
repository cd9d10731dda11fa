// engine::Storage in memory, over a disk that can lose what was not synced. It also checks that
// the cluster logic keeps its side of the interface.
#pragma once

#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "engine/storage.hpp"
#include "tests/simulation/memory_records.hpp"
#include "tests/simulation/scheduler.hpp"

namespace henge::simulation {

struct StoredCopy {
  MemoryRecords records;
  Position position;
  std::optional<Position> mark;
  bool sealed = false;
  bool suspect = false;
  bool truncated = false;       ///< It is suspect because of a damaged log.
  bool marked_damaged = false;  ///< Damage has been found in it, in this run or an earlier one.
  /// Its records lie in two blocks, by the lowest bit of their hash. This one fails its checksum.
  std::optional<std::uint64_t> damaged_block;
  /// It is unlike the other copies in a record that no client reads, so only a digest shows it.
  bool differs = false;

  /// It could take over with all that it was ever sent.
  bool intact() const { return sealed && !suspect && !damaged_block; }
  std::size_t bytes() const;
};

struct Image {
  std::map<Partition, StoredCopy> copies;
  std::map<std::string, std::string, std::less<>> notes;
};

struct Disk {
  Image written;
  Image synced;
  /// Syncs are numbered as they begin. `synced` is what was written when this one did.
  std::uint64_t last_sync = 0;
  std::uint64_t syncs_begun = 0;
  bool space_low = false;
  /// Its node relies only on what is synced, so a power cut leaves no copy suspect.
  bool sync_always = false;
  /// What each operation takes beyond the usual.
  Duration delay{};

  void sync() {
    synced = written;
    last_sync = ++syncs_begun;
  }
  void lose_power();
  /// Null if there is none.
  const StoredCopy* find(Partition partition) const;
};

/// Is told what a node does with its copies, before it is done.
class StorageObserver {
 public:
  virtual void on_read(Partition partition, const StoredCopy& copy) = 0;
  /// With an empty record, the key is erased.
  virtual void on_write(Partition partition, const StoredCopy& copy, engine::Key key,
                        std::string_view record) = 0;
  virtual void on_position(Partition partition, Position position) = 0;
  virtual void on_drop(Partition partition, const StoredCopy& copy) = 0;
  virtual void on_damage_found(std::string_view finder) = 0;

 protected:
  ~StorageObserver() = default;
};

/// Lives as long as one run of a node.
class MemoryStorage final : public engine::Storage {
 public:
  /// `later` runs a task within the node, after a while, unless it has crashed.
  MemoryStorage(Disk& disk, std::function<void(Task)> later, StorageObserver* observer = nullptr);

  std::vector<engine::FoundCopy> found_copies() const override;
  std::optional<std::string_view> get_in_memory(Partition partition, engine::Key key) override;
  Result<std::optional<std::string_view>> get(Partition partition, engine::Key key) override;
  void put(Partition partition, engine::Key key, std::string_view record) override;
  void erase(Partition partition, engine::Key key) override;
  void set_position(Partition partition, Position position) override;
  void mark_for_export(Partition partition, Position position) override;
  void put_note(std::string_view name, std::string_view value) override;
  Result<std::optional<std::string>> get_note(std::string_view name) override;
  std::optional<std::string_view> peek(Partition partition, engine::Key key) const override;
  Result<void> commit() override;
  bool backlogged() const override { return unflushed_commits_ >= 4; }

  void load(Partition partition, engine::Key key, std::weak_ptr<const void> wanted,
            Done<std::size_t> done) override;
  void sync(Done<void> done) override;
  void await_flushes(Done<void> done) override;
  void create(Partition partition, Done<void> done) override;
  void drop(Partition partition, Done<void> done) override;
  void seal(Partition partition, Done<void> done) override;
  void scan(Partition partition, std::uint64_t from, Visitor visit, Done<void> done) override;
  void forget_scans(Partition /*partition*/) override {}
  void keep_snapshot(Partition partition, Position position) override;
  void scan_snapshot(Partition partition, Position position, std::uint64_t from, Visitor visit,
                     Done<void> done) override;
  void digest(Partition partition, WallTime now, Done<std::uint64_t> done) override;

  Result<std::unique_ptr<engine::Spool>> make_spool() override;

  engine::DiskDelays take_delays() override;
  std::uint64_t bytes() const override { return 0; }
  bool space_low() const override { return disk_.space_low; }
  std::vector<Partition> take_damaged() override;
  std::vector<Partition> take_recovered() override;

  void import(Partition partition, const StoredCopy& exported);
  /// Reads the whole of a copy, as `finder` does. False if it is damaged, which is then reported.
  bool verify(Partition partition, std::string_view finder);
  void scrub();
  /// Whether anything has been committed since the last call.
  bool take_written() { return std::exchange(written_in_turn_, false); }

  /// Says whether a read that is about to be made would have to wait for the disk.
  std::function<bool()> misses = [] { return false; };
  /// Whether every few commits end in a backlog.
  bool flushes_lag = false;

 private:
  const StoredCopy& current(Partition partition) const;
  StoredCopy& staged(Partition partition);
  void report_damage(Partition partition, std::string_view finder);
  void walk(const MemoryRecords& records, std::uint64_t from, const Visitor& visit,
            Done<void> done);
  void slowly(Partition partition, Task work, Done<void> done);

  Disk& disk_;
  std::function<void(Task)> later_;
  StorageObserver* observer_;
  /// Whole copies and notes that replace the written ones at the next commit.
  Image staged_;
  std::map<std::pair<Partition, Position>, MemoryRecords> snapshots_;
  bool written_in_turn_ = false;
  bool written_since_measured_ = false;
  std::uint64_t unflushed_commits_ = 0;
  std::set<Partition> busy_;
  std::set<Partition> found_damaged_;
};

}  // namespace henge::simulation
