// The keys as a command sees them: live records to read and change, wherever those are.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cluster/core/keyspace/records.hpp"
#include "henge/result.hpp"

namespace henge::cluster {

class ScriptEngine;

/// What a script has published. It is sent once the script's writes are committed.
struct Publication {
  bool sharded = false;
  std::string channel;
  std::string message;
};

/// What a node's keyspaces share. The buffer spares each command an allocation.
struct KeyspaceScratch {
  std::string record;
  std::uint64_t last_stamp = 0;  ///< Starts at random, so that no two nodes make the same stamp.
  /// Added to each new time to live, while the members cannot agree on the time.
  std::chrono::milliseconds grace{};
  ScriptEngine* scripts = nullptr;
  std::function<std::size_t(const Publication&)> count_subscribers;
};

/// Any change of `number` changes about half of the result's bits.
std::uint64_t scramble(std::uint64_t number);

/// Lives for one run of a request. All of its changes are committed and replicated together.
class Keyspace {
 public:
  struct Counts {
    std::uint32_t hits = 0;
    std::uint32_t misses = 0;
    std::uint32_t expired = 0;
    /// Of the records read and written: the work done, which the request's size does not bound.
    std::size_t bytes_touched = 0;
  };

  Keyspace(Records& records, WallTime now, KeyspaceScratch& scratch)
      : records_(records), now_(now), scratch_(scratch) {}

  WallTime now() const { return now_; }
  const KeyspaceScratch& shared() const { return scratch_; }
  /// A request that is run again must be given the same seed, so that it wants the same records.
  void seed(std::uint64_t seed) { random_state_ = seed; }
  std::uint64_t random() { return scramble(++random_state_); }

  /// Spares the next call its look-up, if that is a read. It must then be of this record's key.
  void presume(std::optional<std::string_view> stored) { presumed_ = stored; }
  /// The records come from their primaries, which have found them live by their own clocks.
  void ignore_expiry() { expires_ = false; }

  /// The live record, valid until the next call; it may be passed to put(). An expired one is
  /// erased first, so that no copy with a slower clock can show it again.
  std::optional<engine::Record> get(engine::Key key);
  /// Any stamp in `record` is dropped: the key has been touched.
  void put(engine::Key key, engine::Record record);
  void erase(engine::Key key) { erase_part(key, key); }
  /// Writes over part of a live record's value, padding it with zeros, if that needs no copy of it.
  bool patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes);

  // The store's own records, each of which is part of a user's key.
  std::optional<engine::Record> get_part(engine::Key owner, engine::Key key);
  void put_part(engine::Key owner, engine::Key key, const engine::Record& record);
  void erase_part(engine::Key owner, engine::Key key);
  bool in_one_partition(engine::Key one, engine::Key other) const {
    return records_.in_one_partition(one, other);
  }

  /// Stamps the key, present or missing, unless it has a stamp, and returns the stamp.
  std::uint64_t watch(engine::Key key);
  /// Whether the key has been neither written nor expired since watch() returned `stamp`.
  bool untouched(engine::Key key, std::uint64_t stamp);

  /// A condition of the request does not hold, so no partition may apply any of it.
  void veto() { vetoed_ = true; }
  bool vetoed() const { return vetoed_; }
  /// Gives the number of subscribers.
  std::size_t publish(Publication publication);
  std::vector<Publication>& publications() { return publications_; }

  /// How many reads found their record not at hand, and took it for missing. If any did, the run
  /// only serves to find out what to fetch.
  std::size_t unread() const { return unread_; }
  bool abandoned() const { return failure_ || records_.abandoned(); }
  /// The whole request is to change nothing, and the error replaces its reply. What follows from
  /// a record that was not at hand is no failure.
  void fail(Error error);
  const std::optional<Error>& failure() const { return failure_; }

  const Counts& counts() const { return counts_; }
  void add_work(std::size_t bytes) { counts_.bytes_touched += bytes; }

 private:
  /// As get_part(), but erases an expired record.
  std::optional<engine::Record> load(engine::Key key);

  Records& records_;
  WallTime now_;
  KeyspaceScratch& scratch_;
  std::optional<std::string_view> presumed_;
  std::uint64_t random_state_ = 0;
  bool expires_ = true;
  bool vetoed_ = false;
  std::size_t unread_ = 0;
  Counts counts_;
  std::vector<Publication> publications_;
  std::optional<Error> failure_;
};

}  // namespace henge::cluster
