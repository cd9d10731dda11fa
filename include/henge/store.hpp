// The operations that an embedded Node and a remote Client share.
//
// Threading    Any thread may call any method of a Store at any time. Calls block.
// Consistency  Each operation on a key is linearizable.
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
#include <functional>
#include <iterator>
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

struct ScanOptions {
  std::string match = "*";  ///< A glob, as in Redis.
  bool keys_only = false;   ///< Leaves each entry's value and expiry empty, and is faster.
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

class Store {
 public:
  // Keys.

  Result<std::optional<std::string>> get(std::string_view key);
  /// The values in the order of the keys. Each is read on its own, but all in one round trip.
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
  /// Applies all of the writes or none. The keys must share a hash tag: "{cart:7}:total".
  Result<void> write_atomically(const Batch& batch);

  Scan scan(ScanOptions options = {});
  /// The number of keys in the cluster. It visits them all.
  Result<std::uint64_t> count();

  /// Nothing if another holds the lock. It uses the keys "{lock:NAME}" and "{lock:NAME}:token".
  Result<std::optional<Lock>> try_lock(std::string_view name, AnyDuration lease);

  // The cluster. A change returns once the map has it; data then moves until Status::settled.

  Result<Status> status();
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
  std::shared_ptr<api::Channel> channel_;
};

}  // namespace henge
