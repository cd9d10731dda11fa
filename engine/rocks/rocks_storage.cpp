#include "engine/rocks/rocks_storage.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <tuple>
#include <variant>

#include "engine/rocks/callbacks.hpp"
#include "engine/rocks/failure.hpp"
#include "engine/rocks/file_spool.hpp"
#include "engine/rocks/positions.hpp"
#include "engine/rocks/reclaimer.hpp"
#include "engine/rocks/record_reader.hpp"
#include "engine/rocks/scanner.hpp"
#include "engine/rocks/scrubber.hpp"
#include "engine/rocks/staged_changes.hpp"
#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

constexpr std::uint64_t min_memory = std::uint64_t{1} << 20;
constexpr std::chrono::seconds tick{1};
/// The time of a larger commit says little about the disk.
constexpr std::size_t max_timed_bytes = std::size_t{256} << 10;

/// How often the scrubber looks whether it is due, which is also how long it waits after a start.
std::chrono::milliseconds scrub_check_interval(const RocksOptions& options) {
  constexpr std::chrono::milliseconds longest = std::chrono::seconds(30);
  return options.scrub_interval.count() > 0 ? std::min(options.scrub_interval, longest) : longest;
}

class OpenStorage final : public RocksStorage {
 public:
  OpenStorage(const RocksOptions& options, std::unique_ptr<Database> database, Positions positions)
      : database_(std::move(database)),
        db_(database_->db()),
        positions_(std::move(positions)),
        cache_(database_->tuning().budget().record_cache),
        gauges_(*database_),
        callbacks_(options.post),
        reclaimer_(*database_, gauges_),
        scrubber_(options, *database_),
        reclaiming_("henge-reclaim", options.reclaim_interval, [this] { reclaimer_.run(); }),
        scrubbing_("henge-scrub", scrub_check_interval(options), [this] { scrubber_.run(); }) {
    for (const auto& [partition, copy] : database_->found()) {
      found_.emplace_back(copy).position = positions_.committed(partition);
    }
    changing_.post([this] { gauges_.measure(); });
    scrubbing_.post([this] { scrubber_.recheck_damaged(); });
  }

  ~OpenStorage() override {
    callbacks_.close();
    database_->begin_closing();
    reader_.stop();
    for (auto* thread : {&syncing_, &awaiting_, &changing_, &scanning_, &digesting_, &spooling_,
                         &reclaiming_, &scrubbing_}) {
      thread->stop();
    }
    write_format();
  }

  std::vector<FoundCopy> found_copies() const override { return found_; }

  Result<MaybeRecord> get(Partition partition, Key key) override {
    // The cache may hold what a failed commit did not write.
    if (!health_) return health_.error();
    const Copy* copy = find(partition);
    if (copy == nullptr) return no_copy(partition);
    if (const auto cached = cache_.find(copy->id, key)) return *cached;
    return reader_.get(*copy->family, key);
  }

  std::optional<std::string_view> get_in_memory(Partition partition, Key key) override {
    const Copy* copy = health_ ? find(partition) : nullptr;
    if (copy == nullptr) return std::nullopt;
    if (const auto cached = cache_.find(copy->id, key)) return cached->value_or("");
    return reader_.get_in_memory(*copy->family, key);
  }

  void load(Partition partition, Key key, std::weak_ptr<const void> wanted,
            Done<std::size_t> done) override {
    const Copy* copy = find(partition);
    if (copy == nullptr) return callbacks_.finish<std::size_t>(std::move(done), no_copy(partition));
    reader_.load(copy->family, key, std::move(wanted), std::move(done));
  }

  std::optional<std::string_view> peek(Partition partition, Key key) const override {
    const std::size_t number = raw(partition);
    if (!health_ || number >= copies_.size() || !copies_[number].family) return {};
    const auto cached = cache_.find(copies_[number].id, key);
    return cached ? std::optional(cached->value_or("")) : std::nullopt;
  }

  void put(Partition partition, Key key, std::string_view record) override {
    stage(partition, key, record);
  }

  void erase(Partition partition, Key key) override { stage(partition, key, std::nullopt); }

  void set_position(Partition partition, Position position) override {
    positions_.stage(partition, position);
  }

  void mark_for_export(Partition partition, Position position) override {
    std::string mark;
    append_position(mark, position);
    stage(partition, export_mark, mark);
  }

  void put_note(std::string_view name, std::string_view value) override {
    staged_notes_[note_key(name)] = value;
  }

  Result<std::optional<std::string>> get_note(std::string_view name) override {
    const std::string key = note_key(name);
    if (const auto staged = staged_notes_.find(key); staged != staged_notes_.end()) {
      return staged->second;
    }
    std::string value;
    const auto status = db_.Get(read_options_, key, &value);
    if (status.IsNotFound()) return std::nullopt;
    if (!status.ok()) return failure(fmt::format("read the note '{}'", name), status);
    return value;
  }

  void prefetch(std::uint64_t hash) override { cache_.prefetch(hash); }

  Result<void> commit() override {
    reader_.on_commit();
    if (database_->sync_failed() && health_) health_ = database_->sync();
    if (!health_ || (staged_.empty() && !positions_.any_staged() && staged_notes_.empty())) {
      return health_;
    }
    health_ = outcome("write to the disk", write_staged());
    if (health_) database_->memtables().enforce(db_);
    return health_;
  }

  bool backlogged() const override { return database_->memtables().backlogged(db_); }

  Result<void> commit_and_sync() override {
    if (auto raised = database_->raise_format(format_); !raised) return raised;
    const auto committed = commit();
    return committed ? database_->sync() : committed;
  }

  void raise_format(unsigned format) override {
    if (format <= format_) return;
    format_ = format;
    changing_.post([this] { write_format(); });
  }

  void sync(Done<void> done) override {
    if (!health_) return callbacks_.finish(std::move(done), health_);
    syncs_.add({}, std::move(done));
  }

  void await_flushes(Done<void> done) override {
    awaiting_.post([this, done = std::move(done)]() mutable {
      database_->memtables().wait_for_flushes(db_);
      callbacks_.finish<void>(std::move(done), {});
    });
  }

  void create(Partition partition, Done<void> done) override {
    creates_.add(partition, std::move(done));
  }

  void drop(Partition partition, Done<void> done) override {
    auto family = database_->detach(partition);
    if (!family) return callbacks_.finish<void>(std::move(done), family.error());
    if (raw(partition) < copies_.size()) copies_[raw(partition)] = {};
    drops_.add(std::move(*family),
               [this, partition, done = std::move(done)](const Result<void>& dropped) {
                 if (dropped) positions_.forget(partition);
                 done(dropped);
               });
  }

  void seal(Partition partition, Done<void> done) override {
    if (find(partition) == nullptr) {
      return callbacks_.finish<void>(std::move(done), no_copy(partition));
    }
    // The log has the seal after the copy's writes, so it cannot survive without them.
    if (health_) health_ = outcome("seal a copy", write_seal(partition));
    sync(std::move(done));
  }

  void scan(Partition partition, std::uint64_t from, Visitor visit, Done<void> done) override {
    Copy* copy = find(partition);
    if (copy == nullptr) return callbacks_.finish<void>(std::move(done), no_copy(partition));
    if (from == 0) ++copy->freshness;
    scanning_.post([=, this, family = copy->family, freshness = copy->freshness,
                    visit = std::move(visit), done = std::move(done)]() mutable {
      callbacks_.finish(std::move(done), scanner_.scan(family, freshness, from, visit));
    });
  }

  void forget_scans(Partition partition) override {
    if (Copy* copy = find(partition)) ++copy->freshness;
  }

  void keep_snapshot(Partition partition, Position position) override {
    const Copy* copy = find(partition);
    if (copy == nullptr) return;
    scanning_.post([this, position, family = copy->family,
                    moment = std::make_shared<rocksdb::ManagedSnapshot>(&db_)] {
      scanner_.keep_snapshot(family, position, moment);
    });
  }

  void scan_snapshot(Partition partition, Position position, std::uint64_t from, Visitor visit,
                     Done<void> done) override {
    scanning_.post([=, this, visit = std::move(visit), done = std::move(done)]() mutable {
      callbacks_.finish(std::move(done), scanner_.scan_snapshot(partition, position, from, visit));
    });
  }

  void digest(Partition partition, WallTime now, Done<std::uint64_t> done) override {
    const Copy* copy = find(partition);
    if (copy == nullptr) {
      return callbacks_.finish<std::uint64_t>(std::move(done), no_copy(partition));
    }
    const auto moment = std::make_shared<rocksdb::ManagedSnapshot>(&db_);
    digesting_.post([=, this, family = copy->family, done = std::move(done)]() mutable {
      callbacks_.finish(std::move(done), digest_of(*database_, *family, moment->snapshot(), now));
    });
  }

  Result<std::unique_ptr<Spool>> make_spool() override {
    return make_file_spool(database_->directory().transfers(), spooling_, callbacks_);
  }

  void set_time(WallTime now) override { database_->tuning().expiry_clock().set(now); }

  DiskDelays take_delays() override {
    return {write_delays_.take(), database_->sync_delays().take(), reader_.delays().take()};
  }

  std::uint64_t bytes() const override { return gauges_.copy_bytes(); }
  std::uint64_t memory_used() const override {
    const Statistics now = statistics();
    return now.memtable_bytes + now.block_cache_bytes + now.record_cache_bytes;
  }
  bool space_low() const override { return gauges_.space_low(); }

  std::vector<Partition> take_damaged() override {
    std::vector<Partition> partitions;
    for (const SharedFamily& family : database_->take_damaged()) {
      partitions.push_back(family->partition);
      changing_.post([this, family] { database_->stop_compacting(*family); });
    }
    return partitions;
  }

  std::vector<Partition> take_recovered() override { return database_->take_recovered(); }
  std::optional<WallTime> scrubbed_at() const override { return scrubber_.finished_at(); }

  Statistics statistics() const override {
    return {.write_stalls = database_->memtables().delays() + database_->write_stalls(),
            .memtable_bytes = database_->memtables().bytes_used(),
            .block_cache_bytes = database_->tuning().block_cache().GetUsage(),
            .record_cache_bytes = cache_.bytes_used(),
            .table_file_bytes = gauges_.table_bytes(),
            .free_disk_bytes = gauges_.free_bytes()};
  }

  Database& database() override { return *database_; }
  void warm_up() override {
    std::call_once(warmed_up_, [this] { cache_.warm_up(); });
  }

 private:
  /// What a request needs of a copy, where it takes no lock to reach.
  struct Copy {
    CopyId id{};
    /// Raised whenever the iterators that are open become too old for the next scan.
    std::uint64_t freshness = 0;
    SharedFamily family;
  };

  Copy* find(Partition partition) {
    const std::size_t number = raw(partition);
    if (number < copies_.size() && copies_[number].family) return &copies_[number];
    const SharedFamily family = database_->find(partition);
    if (!family) return nullptr;
    if (number >= copies_.size()) copies_.resize(number + 1);
    copies_[number] = {.id = family->id, .family = family};
    return &copies_[number];
  }

  void stage(Partition partition, Key key, MaybeRecord record) {
    if (!health_) return;
    const Copy* copy = find(partition);
    if (copy == nullptr) {
      health_ = no_copy(partition);
      return;
    }
    staged_.add(copy->id, key, record);
    cache_.store(copy->id, key, record);
    reader_.on_write(key);
    if (!record) copy->family->note_delete(key);
  }

  void write_format() {
    const auto raised = database_->raise_format(format_);
    if (!raised) database_->warn(raised.error().message);
  }

  void measure() {
    gauges_.measure();
    database_->fit_descriptor_budget();
  }

  rocksdb::Status write_staged() {
    rocksdb::WriteBatch batch = staged_.take_batch();
    auto status = positions_.move_to(batch);
    for (const auto& [key, value] : std::exchange(staged_notes_, {})) {
      if (status.ok()) status = batch.Put(key, value);
    }
    if (!status.ok()) return status;
    gauges_.note_commit(batch.GetDataSize());
    std::optional<DelayGauge::Timer> timer;
    if (batch.GetDataSize() <= max_timed_bytes) timer.emplace(write_delays_);
    status = database_->write(batch);
    staged_.recycle(batch);
    return status;
  }

  rocksdb::Status write_seal(Partition partition) {
    rocksdb::WriteBatch batch;
    auto status = positions_.restate(batch);
    if (status.ok()) status = Database::add_seal(batch, partition);
    return status.ok() ? database_->write(batch) : status;
  }

  std::unique_ptr<Database> database_;
  rocksdb::DB& db_;
  rocksdb::ReadOptions read_options_;
  std::atomic<unsigned> format_ = 1;
  std::vector<FoundCopy> found_;
  std::vector<Copy> copies_;  ///< By partition, and filled in on first use.
  /// The first failure to write.
  Result<void> health_;

  Positions positions_;
  StagedChanges staged_;
  std::map<std::string, std::string> staged_notes_;
  RecordCache cache_;
  std::once_flag warmed_up_;
  DelayGauge write_delays_;

  Gauges gauges_;
  Callbacks callbacks_;
  RecordReader reader_{*database_, cache_, staged_, callbacks_};
  Scanner scanner_{*database_};
  Reclaimer reclaimer_;
  Scrubber scrubber_;

  // Slow work is divided among these, so that none delays a more urgent kind. The database
  // remembers a failed sync, and gives it to the next commit.
  TaskThread syncing_{"henge-sync", tick, [this] { std::ignore = database_->sync(); }};
  TaskThread awaiting_{"henge-backlog"};
  TaskThread changing_{"henge-copies", tick, [this] { measure(); }};
  TaskThread scanning_{"henge-scan", tick, [this] { scanner_.close_old(); }};
  TaskThread digesting_{"henge-digest"};
  TaskThread spooling_{"henge-spool"};
  TaskThread reclaiming_;
  TaskThread scrubbing_;
  Batcher<std::monostate> syncs_{syncing_, callbacks_, [this](auto&) { return database_->sync(); }};
  Batcher<Partition> creates_{changing_, callbacks_,
                              [this](auto& all) { return database_->create(all); }};
  Batcher<SharedFamily> drops_{changing_, callbacks_,
                               [this](auto& all) { return database_->drop(all); }};
};

}  // namespace

Result<std::unique_ptr<RocksStorage>> RocksStorage::open(const RocksOptions& options) {
  if (options.memory < min_memory) {
    return Error{Errc::invalid_argument, "the storage needs at least 1 MiB of memory"};
  }
  auto database = Database::open(options);
  if (!database) return database.error();
  Positions positions;
  if (auto loaded = positions.load((*database)->db()); !loaded) return loaded.error();
  positions.forget_all_but((*database)->found());
  try {
    return std::make_unique<OpenStorage>(options, std::move(*database), std::move(positions));
  } catch (const std::bad_alloc&) {
    return Error{Errc::io, fmt::format("cannot reserve {} bytes of memory", options.memory)};
  }
}

}  // namespace henge::engine
