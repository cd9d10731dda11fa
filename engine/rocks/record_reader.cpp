#include "engine/rocks/record_reader.hpp"

#include <algorithm>
#include <utility>

#include "engine/rocks/stored_key.hpp"
#include "engine/rocks/table_reads.hpp"

namespace henge::engine {
namespace {

using namespace std::chrono_literals;

/// Handing a read to another thread costs about this much, so a cheaper one is made at once.
constexpr auto cost_of_handing_over = 4us;
/// Beyond this, a turn's other reads go to the pool, where they can use the other cores.
constexpr auto max_reading_per_turn = 250us;
constexpr unsigned untried_after_refusal = 32;

}  // namespace

std::optional<MaybeRecord> RecordReader::find_recent(const Family& family, Key key) {
  if (last_copy_ == family.id && parse_stored_key(last_key_) == key) {
    return std::optional<MaybeRecord>(std::in_place, last_record_);
  }
  return staged_.find(family.id, key);
}

rocksdb::Status RecordReader::read(const Family& family, Key key) {
  last_copy_.reset();
  last_key_.clear();
  append_stored_key(last_key_, key);
  if (last_record_.capacity() > max_kept_buffer_bytes) std::string().swap(last_record_);
  return database_.db().Get(options_, family.handle.get(), last_key_, &last_record_);
}

MaybeRecord RecordReader::keep_read(const Family& family, Key key, bool found) {
  const MaybeRecord record = found ? MaybeRecord(last_record_) : std::nullopt;
  cache_.store(family.id, key, record);
  if (found) last_copy_ = family.id;
  return record;
}

Result<MaybeRecord> RecordReader::get(const Family& family, Key key) {
  if (const auto recent = find_recent(family, key)) return *recent;
  const auto status = read(family, key);
  if (!status.ok() && !status.IsNotFound()) return database_.read_failure(family, status);
  return keep_read(family, key, status.ok());
}

std::optional<std::string_view> RecordReader::get_in_memory(const Family& family, Key key) {
  if (const auto recent = find_recent(family, key)) return recent->value_or("");
  if (untried_ > 0) {
    --untried_;
    return std::nullopt;
  }
  if (spent_in_turn_ > max_reading_per_turn && usual_cost_ > cost_of_handing_over) {
    return std::nullopt;
  }

  const Clock::time_point started = Clock::now();
  const std::function<bool()> refuse = [this] {
    untried_ = untried_after_refusal;
    return false;
  };
  const WaitPolicy policy(refuse);
  const auto status = read(family, key);
  const Clock::duration cost = Clock::now() - started;
  spent_in_turn_ += cost;
  usual_cost_ += (cost - usual_cost_) / 16;
  // An error is for the pool to meet again, and report.
  if (untried_ > 0 || !(status.ok() || status.IsNotFound())) return std::nullopt;
  return keep_read(family, key, status.ok()).value_or("");
}

void RecordReader::load(SharedFamily family, Key key, std::weak_ptr<const void> wanted,
                        Storage::Done<std::size_t> done) {
  Load& load =
      loads_.emplace(key.hash, Load{std::move(family), {}, std::move(wanted), std::move(done)})
          ->second;
  append_stored_key(load.stored_key, key);
  pool_.post([this, &load] {
    if (!load.wanted.expired()) read_in_pool(load);
    report_finished(load);
  });
}

void RecordReader::outdate_loads(Key key) {
  const auto [first, last] = loads_.equal_range(key.hash);
  for (auto each = first; each != last; ++each) each->second.outdated = true;
}

void RecordReader::read_in_pool(Load& load) {
  rocksdb::PinnableSlice record;
  const auto status =
      database_.db().Get(options_, load.family->handle.get(), load.stored_key, &record);
  if (status.ok() || status.IsNotFound()) {
    load.size = record.size();
    load.found = status.ok();
    // One that the cache would not take is read again when it is used, by then from memory.
    if (record.size() <= cache_.max_record_bytes()) load.record = record.ToStringView();
  } else {
    load.size = database_.read_failure(*load.family, status);
  }
}

void RecordReader::report_finished(Load& load) {
  std::unique_lock lock(finished_mutex_);
  finished_.push_back(&load);
  const bool is_first = finished_.size() == 1;
  lock.unlock();
  if (is_first) callbacks_.finish<void>([this](const Result<void>&) { finish_loads(); }, {});
}

void RecordReader::finish_loads() {
  std::unique_lock lock(finished_mutex_);
  const std::vector<Load*> finished = std::exchange(finished_, {});
  lock.unlock();
  for (const Load* load : finished) {
    const Key key = parse_stored_key(load->stored_key);
    if (load->size && !load->outdated && load->record.size() == *load->size) {
      cache_.store(load->family->id, key, load->found ? MaybeRecord(load->record) : std::nullopt);
    }
    auto entry = loads_.equal_range(key.hash).first;
    while (&entry->second != load) ++entry;
    const auto node = loads_.extract(entry);
    node.mapped().done(node.mapped().size);
  }
}

}  // namespace henge::engine
