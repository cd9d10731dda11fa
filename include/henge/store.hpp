// The operations that an embedded Node and a remote Client share.
//
// Threading    Any thread may call any method of a Store at any time. Calls block.
// Consistency  Each operation on a key is linearizable, and each transaction strictly serializable.
// Durability   A write that returns success is in the write-ahead log of every in-sync copy, and
//              survives kill -9 of every node. For power cuts, see Sync.
// Errors       Moves and failovers are ridden through until the timeout. Then Errc::try_again
//              means that nothing was written, and Errc::uncertain that something may have been.
// Lifetime     No argument is kept after a call. A Scan, Lock or Subscription may outlive its
//              Node, and then gets Errc::closed; one that outlives its Client goes on working.
//              An object that has been moved from may only be destroyed or assigned to.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <iterator>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "henge/duration.hpp"
#include "henge/result.hpp"
#include "henge/status.hpp"

namespace henge {

namespace api {
struct Access;
class Attempt;
class Channel;
class Commands;
}  // namespace api

using Timestamp = std::chrono::sys_time<std::chrono::milliseconds>;

/// When a key goes away: never by default, after a duration, or at a time. With one that has
/// already run out, a write removes the key. Times saturate, as AnyDuration does.
class Expiry {
 public:
  enum class Kind { never, keep, after, at };

  Expiry() = default;
  template <class Rep, class Period>
  Expiry(std::chrono::duration<Rep, Period> after)
      : kind_(Kind::after), time_(AnyDuration(after).milliseconds()) {}
  template <class Duration>
  Expiry(std::chrono::sys_time<Duration> at) : Expiry(at.time_since_epoch()) {
    kind_ = Kind::at;
  }

  /// Whatever the key has now.
  static Expiry keep() {
    Expiry expiry;
    expiry.kind_ = Kind::keep;
    return expiry;
  }

  Kind kind() const { return kind_; }
  /// From now for Kind::after; from 1970 for Kind::at.
  std::chrono::milliseconds time() const { return time_; }

 private:
  Kind kind_ = Kind::never;
  std::chrono::milliseconds time_{};
};

struct Entry {
  std::string key;
  std::string value;
  std::optional<Timestamp> expires_at{};

  bool operator==(const Entry&) const = default;
};

/// Writes to send together. It copies its arguments. For one thread at a time.
class Batch {
 public:
  Batch();
  Batch(Batch&&) noexcept;
  Batch& operator=(Batch&&) noexcept;
  ~Batch();

  Batch& put(std::string_view key, std::string_view value, Expiry expiry = {});
  Batch& remove(std::string_view key);
  /// Keeps the memory, for the next writes.
  void clear();

  std::size_t size() const;
  bool empty() const { return size() == 0; }
  /// About the size of its keys and values.
  std::size_t bytes() const;

 private:
  friend class Store;
  std::unique_ptr<api::Commands> commands_;
};

/// What the function given to Store::transact() reads and writes through. Its reads are of one
/// state that the store really had, with its own writes on top. It lasts for that one call of the
/// function, and is for one thread at a time.
class Transaction {
 public:
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;

  /// After an error nothing of this call of the function is applied, so it should return the error.
  /// Errc::try_again means that something read before has changed, and transact() starts again.
  Result<std::optional<std::string>> get(std::string_view key);
  /// As get() for each key, in one round trip.
  Result<std::vector<std::optional<std::string>>> multi_get(const std::vector<std::string>& keys);

  // Writes are copied, and kept until the function returns.
  void put(std::string_view key, std::string_view value, Expiry expiry = {});
  void remove(std::string_view key);

 private:
  friend class Store;
  explicit Transaction(api::Attempt& attempt) : attempt_(&attempt) {}

  api::Attempt* attempt_;
};

struct HashField {
  std::string name;
  std::string value;

  bool operator==(const HashField&) const = default;
};

/// Which fields of a hash to read. Names are compared byte by byte.
struct FieldRange {
  std::string from{};  ///< The lowest name.
  std::string to{};    ///< The first name that is left out. Empty for no end.
  std::size_t limit = std::numeric_limits<std::size_t>::max();
};

struct ScanOptions {
  /// A glob, as in Redis. One that fixes a hash tag, as "{cart:7}:*" does, reads one partition.
  std::string match = "*";
  /// Leaves each entry's value and expiry empty, and is faster. Only then does the scan include the
  /// keys that hold a hash or another collection.
  bool keys_only = false;
};

/// A single pass over the store, a page at a time, in no useful order. Each key that is there
/// throughout comes exactly once, whatever moves or fails over meanwhile. An error is the last
/// element. For one thread at a time.
class Scan {
 public:
  class Iterator {
   public:
    using value_type = Result<Entry>;
    using difference_type = std::ptrdiff_t;

    const Result<Entry>& operator*() const { return *scan_->current_; }
    Iterator& operator++() {
      scan_->advance();
      return *this;
    }
    void operator++(int) { scan_->advance(); }
    bool operator==(std::default_sentinel_t) const { return !scan_->current_; }

   private:
    friend class Scan;
    explicit Iterator(Scan& scan) : scan_(&scan) {}
    Scan* scan_;
  };

  Scan(Scan&&) noexcept;
  Scan& operator=(Scan&&) noexcept;
  ~Scan();

  Iterator begin();
  std::default_sentinel_t end() const { return {}; }

 private:
  friend class Store;
  class Pages;

  Scan(std::shared_ptr<api::Channel> channel, ScanOptions options);
  void advance();

  std::unique_ptr<Pages> pages_;
  std::optional<Result<Entry>> current_;
};

/// A lock that is held until its lease runs out or it is released, which the destructor tries too.
/// A holder can be paused beyond its lease without knowing, so whatever the lock guards should
/// refuse a token lower than one that it has seen. For one thread at a time.
class Lock {
 public:
  Lock(Lock&&) noexcept = default;
  Lock& operator=(Lock&& other) noexcept;
  ~Lock();

  /// Higher than that of every earlier holder of this name.
  std::uint64_t token() const { return token_; }
  /// Starts the lease anew. False if the lock has been lost.
  Result<bool> renew(AnyDuration lease);
  /// False if the lock had been lost.
  Result<bool> release();

 private:
  friend class Store;
  Lock(std::shared_ptr<api::Channel> channel, std::string key, std::string owner);

  std::shared_ptr<api::Channel> channel_;  ///< Null once released.
  std::string key_;
  std::string owner_;
  std::uint64_t token_ = 0;
};

/// What differs between two looks at the cluster. Changes close together arrive as one.
struct Change {
  Status before;
  Status after;
  std::vector<std::string> members;       ///< Those that came, went, or changed in any setting.
  std::vector<std::uint32_t> partitions;  ///< Those with another primary or other secondaries.
};

struct ChannelMessage {
  std::string channel;
  std::string payload;
  std::string pattern{};  ///< The one that matched. Empty if the channel was subscribed by name.

  bool operator==(const ChannelMessage&) const = default;
};

struct SubscribeOptions {
  std::vector<std::string> channels{};
  std::vector<std::string> patterns{};  ///< Globs, as in Redis.
  /// Told, on the subscription's thread, whenever the subscription is broken and messages may be
  /// missed. It is then made anew, unless the error is Errc::closed. It must not throw.
  std::function<void(const Error&)> on_error{};
};

/// Calls stop when it is destroyed. That waits for a running call, unless done from within it.
class [[nodiscard]] Subscription {
 public:
  Subscription(Subscription&&) noexcept;
  Subscription& operator=(Subscription&&) noexcept;
  ~Subscription();

 private:
  friend class Store;
  class Watcher;

  explicit Subscription(std::unique_ptr<Watcher> watcher);
  std::unique_ptr<Watcher> watcher_;
};

struct Location {
  std::uint32_t partition = 0;
  std::vector<std::string> holders;  ///< The in-sync ones, primary first.
};

struct BackupReport {
  std::uint64_t keys = 0;
  std::uint64_t bytes = 0;  ///< The size of its files.
};

struct RestoreReport {
  std::uint64_t keys = 0;     ///< Those that were written.
  std::uint64_t expired = 0;  ///< Those left out, as their time had run out.
};

class Store {
 public:
  // Keys. Reading the value of one that holds a collection is Errc::invalid_argument.

  Result<std::optional<std::string>> get(std::string_view key);
  /// The values in the order of the keys. Each is read on its own, but all in one round trip.
  /// As in Redis, a key that holds a collection counts as missing here.
  Result<std::vector<std::optional<std::string>>> multi_get(const std::vector<std::string>& keys);
  /// The value with its expiry.
  Result<std::optional<Entry>> get_entry(std::string_view key);

  Result<void> put(std::string_view key, std::string_view value, Expiry expiry = {});
  // These three say whether they wrote.
  Result<bool> put_if_absent(std::string_view key, std::string_view value, Expiry expiry = {});
  Result<bool> put_if_present(std::string_view key, std::string_view value, Expiry expiry = {});
  Result<bool> compare_and_swap(std::string_view key, std::string_view expected,
                                std::string_view desired, Expiry expiry = {});

  /// Whether the key was there.
  Result<bool> remove(std::string_view key);
  Result<bool> remove_if_equal(std::string_view key, std::string_view expected);
  /// Adds to a decimal 64-bit integer, a missing key being 0, and gives the sum.
  Result<std::int64_t> increment(std::string_view key, std::int64_t by = 1);
  /// Whether the key was there. Expiry{} makes it permanent.
  Result<bool> expire(std::string_view key, Expiry expiry);

  /// Applies the writes, those of one key in order. After an error any of them may be applied.
  Result<void> write(const Batch& batch);
  /// Applies all of the writes or none, whichever partitions the keys are in.
  Result<void> write_atomically(const Batch& batch);
  /// Calls `function`, and applies all of its writes if nothing that it read has changed. If
  /// something has, it calls it again, so the function should have no other effects. If it returns
  /// an error or throws, nothing is written and that is passed on. It must not call the store.
  Result<void> transact(const std::function<Result<void>(Transaction&)>& function);

  Scan scan(ScanOptions options = {});
  /// The number of keys in the cluster. It visits them all.
  Result<std::uint64_t> count();
  /// Removes every key, a partition at a time.
  Result<void> clear();

  /// Nothing if another holds the lock. It uses the keys "{lock:NAME}" and "{lock:NAME}:token".
  Result<std::optional<Lock>> try_lock(std::string_view name, AnyDuration lease);
  /// As try_lock(), but waits while another holds the lock, and gives Errc::try_again at the
  /// timeout. Those who wait get it in no particular order.
  Result<Lock> lock(std::string_view name, AnyDuration lease, AnyDuration timeout);

  // Hashes: named fields under one key, kept in order. A missing key is an empty hash, and remove()
  // and expire() apply to the whole. A key that holds something else is Errc::invalid_argument.

  Result<std::optional<std::string>> hash_get(std::string_view key, std::string_view field);
  /// Whether the field is new.
  Result<bool> hash_put(std::string_view key, std::string_view field, std::string_view value);
  /// Writes all of the fields or none, and gives how many are new.
  Result<std::uint64_t> hash_put_all(std::string_view key, const std::vector<HashField>& fields);
  /// Whether the field was there.
  Result<bool> hash_remove(std::string_view key, std::string_view field);
  /// As increment(), for a field.
  Result<std::int64_t> hash_increment(std::string_view key, std::string_view field,
                                      std::int64_t by = 1);
  Result<std::uint64_t> hash_size(std::string_view key);
  /// The fields in order of name, as they were at one moment. Read a large hash in parts: give a
  /// limit, and start each part from the last name with a zero byte added.
  Result<std::vector<HashField>> hash_range(std::string_view key, const FieldRange& range = {});
  /// As hash_range(), for the fields whose names start with `prefix`.
  Result<std::vector<HashField>> hash_prefix(
      std::string_view key, std::string_view prefix,
      std::size_t limit = std::numeric_limits<std::size_t>::max());

  // Messages. They are not stored: each reaches those who are subscribed, through any node, at most
  // once and in the order in which its publisher sent it.

  /// Gives the number of subscriptions that the message was sent to.
  Result<std::uint64_t> publish(std::string_view channel, std::string_view payload);
  /// Calls `callback` with each message published after this returns, on a thread of its own, which
  /// may use the store. It must not throw.
  Result<Subscription> subscribe(SubscribeOptions options,
                                 std::function<void(const ChannelMessage&)> callback);

  // Backups, in the format of `henge backup`. The directory is on this machine.

  /// Copies all data to a new or empty directory, while the cluster goes on serving.
  Result<BackupReport> backup(const std::filesystem::path& directory);
  /// Checks all of a backup, and then writes it into this cluster, which must be empty.
  Result<RestoreReport> restore(const std::filesystem::path& directory);

  // The cluster. A change returns once the map has it; data then moves until Status::settled.

  Result<Status> status();
  /// Gives the first status in which the cluster is settled. At the timeout it gives
  /// Errc::try_again, and says what is outstanding. After a join, ask the node that joined.
  Result<Status> wait_until_settled(AnyDuration timeout = std::chrono::hours(24));
  Result<Location> locate(std::string_view key);
  /// Calls `callback` on a thread of its own, which may use the store, soon after each change of
  /// members or of a partition's holders. It must not throw.
  Result<Subscription> on_change(std::function<void(const Change&)> callback);

  /// Starts to move all data off a live member, which then leaves the cluster.
  Result<void> drain(std::string_view member);
  /// Forgets a dead member. `accept_loss` gives up partitions of which it has the last copy.
  Result<void> remove_member(std::string_view member, bool accept_loss = false);
  /// remove_member() with `accept_loss`, which also says what was lost.
  Result<std::vector<PartitionLoss>> force_removal(std::string_view member);
  /// What remove_member() would lose now, or why it would be refused. It changes nothing.
  Result<std::vector<PartitionLoss>> preview_removal(std::string_view member, bool accept_loss);
  Result<void> set_weight(std::string_view member, double weight);
  Result<void> set_replicas(std::uint32_t replicas);
  /// Sets how many members keep the cluster map: 1, 3 or 5.
  Result<void> set_keepers(std::uint32_t keepers);
  /// Makes a member the lead keeper.
  Result<void> move_keeper(std::string_view member);
  Result<void> move_to_etcd(const std::vector<std::string>& endpoints,
                            std::string_view prefix = "/henge/");
  /// The members whose copy of the partition cannot be read, or differs from its primary's.
  Result<std::vector<std::string>> check(std::uint32_t partition);
  /// As check(), and starts to rebuild the copies that it names.
  Result<std::vector<std::string>> repair(std::uint32_t partition);

 protected:
  explicit Store(std::shared_ptr<api::Channel> channel) : channel_(std::move(channel)) {}
  Store(Store&&) noexcept = default;
  Store& operator=(Store&&) noexcept = default;
  ~Store() = default;

 private:
  friend struct api::Access;

  std::shared_ptr<api::Channel> channel_;
};

}  // namespace henge
