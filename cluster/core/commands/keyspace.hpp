// One partition as a command sees it on the primary: live keys to read, and changes that are both
// staged and recorded as effects for the secondaries.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/storage.hpp"

namespace henge::cluster {

/// What a node's keyspaces share. The buffer spares each command an allocation.
struct KeyspaceScratch {
  std::string record;
  std::uint64_t last_stamp = 0;  ///< Starts at random, so that no two nodes make the same stamp.
  /// Added to each new time to live, while the members cannot agree on the time.
  std::chrono::milliseconds grace{};
};

/// The large records that a partition's open log entry has written. Each is staged and sent once,
/// when the entry closes, however often it changes until then.
class LargeRecords {
 public:
  /// Null if it has none for the key.
  std::string* find(engine::Key key);
  /// Takes the bytes, unless they are few or it is full. It has no older record of the key then.
  bool take(engine::Key key, std::string& record);
  void forget(engine::Key key);
  /// Stages them all. `effects` is as for a Keyspace.
  void flush(engine::Storage& storage, Partition partition, std::string* effects);

 private:
  struct Held {
    std::string key;
    std::uint64_t hash = 0;
    std::string record;
  };

  std::vector<Held> held_;
};

/// Lives for one request. All of its changes are committed and replicated together.
class Keyspace {
 public:
  /// `effects` is null if no other copy needs them.
  Keyspace(engine::Storage& storage, Partition partition, WallTime now, KeyspaceScratch& scratch,
           std::string* effects, LargeRecords* large = nullptr)
      : storage_(storage),
        partition_(partition),
        now_(now),
        scratch_(scratch),
        effects_(effects),
        large_(large) {}

  WallTime now() const { return now_; }
  std::chrono::milliseconds grace() const { return scratch_.grace; }

  /// Spares the next call its look-up, if that is a read. It must then be of this record's key.
  void presume(std::optional<std::string_view> stored) { presumed_ = stored; }

  /// The live record, valid until the next call; it may be passed to put(). An expired one is
  /// erased first, so that no copy with a slower clock can show it again.
  std::optional<engine::Record> get(engine::Key key);
  /// Any stamp in `record` is dropped: the key has been touched.
  void put(engine::Key key, engine::Record record);
  void erase(engine::Key key);
  /// Writes over part of a live record's value, padding it with zeros, if that needs no copy of it.
  bool patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes);

  /// Only finds out whether the key can be read. Nothing undoes a write, so whatever must be atomic
  /// probes the keys that it will read after its first one.
  void check_readable(engine::Key key) { read(key); }

  /// Stamps the key, present or missing, unless it has a stamp, and returns the stamp.
  std::uint64_t watch(engine::Key key);
  /// Whether the key has been neither written nor expired since watch() returned `stamp`.
  bool untouched(engine::Key key, std::uint64_t stamp);

  bool changed() const { return changed_; }
  /// Of the records read and written: the work done, which the request's size does not bound.
  std::size_t bytes_touched() const { return bytes_touched_; }
  /// Set once a read has failed. From then on changes are ignored, and the reply is replaced.
  const std::optional<Error>& failure() const { return failure_; }

 private:
  std::optional<engine::Record> read(engine::Key key);
  /// As read(), but erases an expired record.
  std::optional<engine::Record> load(engine::Key key);
  void store(engine::Key key, const engine::Record& record);

  engine::Storage& storage_;
  Partition partition_;
  WallTime now_;
  KeyspaceScratch& scratch_;
  std::string* effects_;
  LargeRecords* large_;
  std::optional<std::string_view> presumed_;
  bool changed_ = false;
  std::size_t bytes_touched_ = 0;
  std::optional<Error> failure_;
};

/// Stages effects that a Keyspace recorded. Stages nothing and returns false if they are malformed.
bool apply_effects(engine::Storage& storage, Partition partition, std::string_view effects);
/// A hint that apply_effects() will soon be called.
void prefetch_effects(engine::Storage& storage, std::string_view effects);
bool only_erases(std::string_view effects);

}  // namespace henge::cluster
