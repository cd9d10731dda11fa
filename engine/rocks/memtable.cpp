#include "engine/rocks/memtable.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <list>
#include <mutex>
#include <vector>

#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

using rocksdb::MemTableRep;
using rocksdb::Slice;

/// An internal key is a stored key, and then a sequence number and a type in this many bytes.
constexpr std::size_t trailer_bytes = 8;
/// What the list and the index take for an entry, on average over their growth.
constexpr std::size_t bytes_per_entry = 32;
constexpr std::size_t entries_per_charge = 32;
constexpr std::size_t cache_line = 64;

/// An entry is an internal key with its length before it, and then the value.
struct Entry {
  std::uint64_t hash;
  const char* bytes;
};

std::string_view stored_key_in(const Slice& internal_key) {
  return {internal_key.data(), internal_key.size() - trailer_bytes};
}

/// A key of the node's own records has no hash, and may be shorter. Its first bytes sort as well.
std::uint64_t hash_in(const Slice& internal_key) {
  std::string_view key = stored_key_in(internal_key);
  std::array<char, hash_bytes> padded{};
  if (key.size() < hash_bytes) {
    std::ranges::copy(key, padded.begin());
    key = {padded.data(), padded.size()};
  }
  return parse_stored_key(key).hash;
}

void prefetch_room(const char* from, std::size_t below) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may be outside the arena's block.
  __builtin_prefetch(reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(from) - below), 1);
}

/// Clears a flag when it is destroyed. As a first base class, it is destroyed last of all.
struct InUseFlag {
  explicit InUseFlag(std::atomic<bool>* flag) : in_use(flag) {}
  virtual ~InUseFlag() {
    if (in_use != nullptr) *in_use = false;
  }

  std::atomic<bool>* in_use;
};

/// All entries as of its making, in order.
class SortedIterator final : InUseFlag, public MemTableRep::Iterator {
 public:
  SortedIterator(std::vector<Entry> entries, const MemTableRep::KeyComparator& compare,
                 std::atomic<bool>* flag)
      : InUseFlag(flag), entries_(std::move(entries)), compare_(compare), at_(entries_.size()) {
    // Entries that share a hash are nearly always one key's versions, which go newest first.
    std::ranges::reverse(entries_);
    std::ranges::stable_sort(entries_, {}, &Entry::hash);
    const auto before = [&](const Entry& one, const Entry& other) {
      return compare(one.bytes, other.bytes) < 0;
    };
    for (auto first = entries_.begin(); first != entries_.end();) {
      const auto end = std::find_if(first, entries_.end(),
                                    [&](const Entry& entry) { return entry.hash != first->hash; });
      if (!std::is_sorted(first, end, before)) std::sort(first, end, before);
      first = end;
    }
  }

  bool Valid() const override { return at_ < entries_.size(); }
  const char* key() const override { return entries_[at_].bytes; }
  void SeekToFirst() override { at_ = 0; }
  void SeekToLast() override { at_ = entries_.size() - 1; }
  void Prev() override { --at_; }

  void Next() override {
    constexpr std::size_t ahead = 8;
    if (++at_ + ahead >= entries_.size()) return;
    __builtin_prefetch(entries_[at_ + ahead].bytes);
    __builtin_prefetch(entries_[at_ + ahead].bytes + cache_line);
  }

  void Seek(const Slice& target, const char* /*encoded*/) override {
    at_ = count_while([&](const Entry& entry) { return compare_(entry.bytes, target) < 0; });
  }

  void SeekForPrev(const Slice& target, const char* /*encoded*/) override {
    at_ = count_while([&](const Entry& entry) { return compare_(entry.bytes, target) <= 0; }) - 1;
  }

 private:
  template <class Holds>
  std::size_t count_while(Holds holds) const {
    return std::ranges::partition_point(entries_, holds) - entries_.begin();
  }

  std::vector<Entry> entries_;
  const MemTableRep::KeyComparator& compare_;
  std::size_t at_;
};

class Memtable final : public MemTableRep {
 public:
  Memtable(const KeyComparator& compare, rocksdb::Allocator* allocator,
           std::shared_ptr<rocksdb::WriteBufferManager> budget)
      : MemTableRep(allocator), compare_(compare), budget_(std::move(budget)) {}

  ~Memtable() override {
    MarkReadOnly();
    budget_->FreeMem(charged_);
  }

  void Insert(rocksdb::KeyHandle handle) override {
    const auto* bytes = static_cast<const char*>(handle);
    const std::lock_guard lock(mutex_);
    if (entries_.size() % entries_per_charge == 0) {
      budget_->ReserveMem(entries_per_charge * bytes_per_entry);
      charged_.fetch_add(entries_per_charge * bytes_per_entry, std::memory_order_relaxed);
    }
    entries_.push_back({hash_in(rocksdb::GetLengthPrefixedSlice(bytes)), bytes});
    // Writes go round the copies, so there is time to fetch the next entry's room. It lies below.
    for (std::size_t line = 1; line <= 3; ++line) prefetch_room(bytes, line * cache_line);
  }

  void MarkReadOnly() override {
    if (!read_only_) budget_->ScheduleFreeMem(charged_);
    read_only_ = true;
  }

  std::size_t ApproximateMemoryUsage() override { return charged_.load(std::memory_order_relaxed); }

  /// All of them, whatever the range. RocksDB works out their bytes from this.
  std::uint64_t ApproximateNumEntries(const Slice& /*from*/, const Slice& /*to*/) override {
    const std::lock_guard lock(mutex_);
    return entries_.size();
  }

  bool Contains(const char* entry) const override {
    const std::lock_guard lock(mutex_);
    return std::ranges::any_of(entries_,
                               [&](const Entry& each) { return compare_(each.bytes, entry) == 0; });
  }

  /// An iterator that was asked for in an arena is destroyed but not freed. The arena's class is
  /// not public, so the memtable keeps room for it.
  Iterator* GetIterator(rocksdb::Arena* arena) override {
    std::unique_lock lock(mutex_);
    std::vector<Entry> entries = entries_;
    IteratorRoom* room = arena != nullptr ? &take_room() : nullptr;
    lock.unlock();
    if (room == nullptr) return new SortedIterator(std::move(entries), compare_, nullptr);
    return new (room->bytes.data()) SortedIterator(std::move(entries), compare_, &room->in_use);
  }

  /// With no arena the caller is MemTableRep::Get(), the only way to learn which key is read. That
  /// is done with the iterator when it returns, and need not free it.
  Iterator* GetDynamicPrefixIterator(rocksdb::Arena* arena) override {
    if (arena != nullptr) return GetIterator(arena);
    alignas(Versions) thread_local std::array<std::byte, sizeof(Versions)> room;
    return ::new (room.data()) Versions(*this);
  }

 private:
  /// Counts entries from 1, so that 0 is none.
  using Number = std::uint32_t;

  struct IteratorRoom {
    alignas(SortedIterator) std::array<std::byte, sizeof(SortedIterator)> bytes{};
    std::atomic<bool> in_use = false;
  };

  /// One key's entries, from the sought one to the oldest. It can only seek and go forward.
  class Versions final : public Iterator {
   public:
    explicit Versions(Memtable& table) : table_(table) {}
    static void operator delete(void* /*room*/) {}

    bool Valid() const override { return entry_ != nullptr; }
    const char* key() const override { return entry_; }

    void Seek(const Slice& target, const char* /*encoded*/) override {
      const std::lock_guard lock(table_.mutex_);
      target_ = target;
      older_ = table_.newest_with(hash_in(target));
      step();
    }

    void Next() override {
      const std::lock_guard lock(table_.mutex_);
      step();
    }

    void Prev() override { entry_ = nullptr; }
    void SeekForPrev(const Slice& /*target*/, const char* /*encoded*/) override { Prev(); }
    void SeekToFirst() override { Prev(); }
    void SeekToLast() override { Prev(); }

   private:
    void step() {
      for (entry_ = nullptr; older_ != 0 && entry_ == nullptr; older_ = table_.older_[older_ - 1]) {
        const char* entry = table_.entries_[older_ - 1].bytes;
        if (stored_key_in(rocksdb::GetLengthPrefixedSlice(entry)) == stored_key_in(target_) &&
            table_.compare_(entry, target_) >= 0) {
          entry_ = entry;
        }
      }
    }

    Memtable& table_;
    Slice target_;
    const char* entry_ = nullptr;
    Number older_ = 0;
  };

  IteratorRoom& take_room() {
    for (IteratorRoom& room : rooms_) {
      if (!room.in_use.exchange(true)) return room;
    }
    rooms_.emplace_back().in_use = true;
    return rooms_.back();
  }

  Number newest_with(std::uint64_t hash) {
    if (entries_.empty()) return 0;
    if (2 * slots_.size() < 3 * entries_.size()) {
      slots_.assign(std::bit_ceil(2 * entries_.size()), 0);
      older_.clear();
    }
    while (older_.size() < entries_.size()) {
      const auto number = static_cast<Number>(older_.size() + 1);
      older_.push_back(std::exchange(slot_of(entries_[number - 1].hash), number));
    }
    return slot_of(hash);
  }

  /// The slot that has the hash, or else the free one where it belongs.
  Number& slot_of(std::uint64_t hash) {
    for (std::size_t probe = mixed(hash);; ++probe) {
      Number& slot = slots_[probe & (slots_.size() - 1)];
      if (slot == 0 || entries_[slot - 1].hash == hash) return slot;
    }
  }

  const KeyComparator& compare_;
  const std::shared_ptr<rocksdb::WriteBufferManager> budget_;
  std::atomic<std::size_t> charged_ = 0;
  bool read_only_ = false;

  mutable std::mutex mutex_;
  std::vector<Entry> entries_;
  /// The newest entry of each hash, open-addressed.
  std::vector<Number> slots_;
  /// For each entry that has been indexed, the one before it with the same hash.
  std::vector<Number> older_;
  std::list<IteratorRoom> rooms_;
};

class Factory final : public rocksdb::MemTableRepFactory {
 public:
  explicit Factory(std::shared_ptr<rocksdb::WriteBufferManager> budget)
      : budget_(std::move(budget)) {}
  const char* Name() const override { return "henge.Memtable"; }

  using MemTableRepFactory::CreateMemTableRep;
  MemTableRep* CreateMemTableRep(const MemTableRep::KeyComparator& compare,
                                 rocksdb::Allocator* allocator,
                                 const rocksdb::SliceTransform* /*prefix*/,
                                 rocksdb::Logger* /*logger*/) override {
    return new Memtable(compare, allocator, budget_);
  }

 private:
  std::shared_ptr<rocksdb::WriteBufferManager> budget_;
};

}  // namespace

std::shared_ptr<rocksdb::MemTableRepFactory> memtable_factory(
    std::shared_ptr<rocksdb::WriteBufferManager> budget) {
  return std::make_shared<Factory>(std::move(budget));
}

}  // namespace henge::engine
