// Finds a key's latest record: in the cache, among the staged changes, or in RocksDB. What would
// wait for the disk is read in the background.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "engine/rocks/callbacks.hpp"
#include "engine/rocks/database.hpp"
#include "engine/rocks/read_pool.hpp"
#include "engine/rocks/staged_changes.hpp"

namespace henge::engine {

/// Used under the storage's exclusion. The methods are those of Storage.
class RecordReader {
 public:
  RecordReader(Database& database, RecordCache& cache, StagedChanges& staged,
               const Callbacks& callbacks)
      : database_(database), cache_(cache), staged_(staged), callbacks_(callbacks) {}

  // For a key that is not in the cache.
  std::optional<std::string_view> get_in_memory(const Family& family, Key key);
  Result<MaybeRecord> get(const Family& family, Key key);
  void load(SharedFamily family, Key key, std::weak_ptr<const void> wanted,
            Storage::Done<std::size_t> done);

  /// A write wins over what has been read of its key, or is being read.
  void on_write(Key key) {
    last_copy_.reset();
    if (!loads_.empty()) outdate_loads(key);
  }
  void on_commit() { spent_in_turn_ = {}; }

  DelayGauge& delays() { return pool_.delays(); }
  void stop() { pool_.stop(); }

 private:
  using Clock = std::chrono::steady_clock;

  struct Load {
    SharedFamily family;
    std::string stored_key;
    std::weak_ptr<const void> wanted;
    Storage::Done<std::size_t> done;
    bool outdated = false;

    // The pool's, until it has finished.
    Result<std::size_t> size = Error{Errc::closed, ""};
    bool found = false;
    std::string record;
  };
  using Loads = std::unordered_multimap<std::uint64_t, Load>;

  /// What is staged, or was read last, which may be too large for the cache.
  std::optional<MaybeRecord> find_recent(const Family& family, Key key);
  rocksdb::Status read(const Family& family, Key key);
  MaybeRecord keep_read(const Family& family, Key key, bool found);
  void outdate_loads(Key key);
  void read_in_pool(Load& load);
  void report_finished(Load& load);
  void finish_loads();

  Database& database_;
  RecordCache& cache_;
  StagedChanges& staged_;
  const Callbacks& callbacks_;
  const rocksdb::ReadOptions options_;

  std::optional<CopyId> last_copy_;
  std::string last_key_;
  std::string last_record_;

  /// On reads that were made at once, and the average of those.
  Clock::duration spent_in_turn_{};
  Clock::duration usual_cost_{};
  /// After a read that would have waited, this many more go to the pool untried.
  unsigned untried_ = 0;

  Loads loads_;
  std::mutex finished_mutex_;
  std::vector<Load*> finished_;
  ReadPool pool_;
};

}  // namespace henge::engine
