// This node's storage, with the rules for committing to it and the record of its first failure.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "cluster/core/replication/wake_list.hpp"
#include "engine/storage.hpp"

namespace henge::cluster {

class LocalStore {
 public:
  /// `close_entries` ends every open log entry, so that no write is committed without its position.
  /// A partition is woken when what it waits for has come: a sync, or a backlog's end.
  LocalStore(engine::Storage& storage, bool sync_always, std::function<void()> close_entries,
             WakeList& wake_list)
      : storage_(storage),
        sync_always_(sync_always),
        close_entries_(std::move(close_entries)),
        wake_list_(wake_list) {}

  engine::Storage& storage() const { return storage_; }

  /// Not for use within a request.
  void commit() {
    close_entries_();
    if (failure_) return;
    if (const auto committed = storage_.commit(); !committed) fail(committed.error());
    if (!written_.empty() && !failure_) start_sync();
    if (!backlogged_) check_backlog();
  }

  /// Flushes lag, so requests that write must wait, and so must the primaries of secondaries here.
  bool backlogged() const { return backlogged_; }
  std::uint64_t backlogs_ended() const { return backlogs_ended_; }
  void wake_after_backlog(Partition partition) { wake_list_.hold(partition); }

  /// The partition has staged a write. Gives the number of the commit that will have it.
  std::uint64_t note_write(Partition partition) {
    if (!sync_always_) return 0;
    written_.push_back(partition);
    return commits_ + 1;
  }
  /// Whether that commit is as durable as the node promises, and so may be shown.
  bool durable(std::uint64_t commit) const { return commit <= synced_; }

  /// Commits a note, and calls `then` once it is durable or the storage has failed.
  void save(std::string_view note, std::string_view value, std::function<void()> then) {
    storage_.put_note(note, value);
    commit();
    storage_.sync([this, then = std::move(then)](const Result<void>& synced) {
      if (!synced) fail(synced.error());
      then();
    });
  }

  void fail(const Error& error) {
    if (!failure_) failure_ = error;
  }
  /// Once it is set the core is of no further use.
  const std::optional<Error>& failure() const { return failure_; }

  /// As of the last check_space().
  bool space_low() const { return space_low_; }
  void check_space() { space_low_ = storage_.space_low(); }

 private:
  /// The next turns go on meanwhile, and share the sync after this one.
  void start_sync() {
    storage_.sync([this, commit = ++commits_,
                   written = std::exchange(written_, {})](const Result<void>& synced) {
      if (!synced) return fail(synced.error());
      synced_ = std::max(synced_, commit);
      for (const Partition partition : written) wake_list_.wake(partition);
    });
  }

  void check_backlog() {
    const bool was_backlogged = std::exchange(backlogged_, storage_.backlogged());
    if (backlogged_) {
      storage_.await_flushes([this](const Result<void>&) { check_backlog(); });
    } else if (was_backlogged) {
      ++backlogs_ended_;
      wake_list_.wake_held();
    }
  }

  engine::Storage& storage_;
  const bool sync_always_;
  std::function<void()> close_entries_;
  WakeList& wake_list_;
  std::vector<Partition> written_;
  std::uint64_t commits_ = 0;
  std::uint64_t synced_ = 0;
  bool backlogged_ = false;
  std::uint64_t backlogs_ended_ = 0;
  std::optional<Error> failure_;
  bool space_low_ = storage_.space_low();
};

}  // namespace henge::cluster
