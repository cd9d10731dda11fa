// The recent past of one partition, from which a copy that is behind catches up. It is in memory,
// but for what a copy that is being built still needs. An entry is all the effects that the
// partition had in one turn of its primary.
#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <memory>
#include <string>

#include "cluster/core/replication/budget.hpp"
#include "engine/storage.hpp"

namespace henge::cluster {

class Log {
 public:
  /// All of a node's logs share the budget.
  explicit Log(Budget& budget) : budget_(budget) {}

  const Budget& budget() const { return budget_; }

  /// Where the copy stands.
  Position head() const { return head_; }
  /// Whether a copy at `position` is a prefix of this one, and the rest is still here.
  bool continues(Position position) const;

  // For an index from the base, which precedes the first entry, to the head.
  Position position_at(Index index) const;
  std::size_t bytes_after(Index index) const;
  /// Not for the base. Nothing if the entry has been spilled: see read_back().
  std::optional<std::string_view> effects_at(Index index) const;

  /// Moves the effects of the entries up to `index` to the disk.
  Result<void> spill(Index index, engine::Storage& storage);
  /// The last entry that is on the disk, or the base.
  Index spilled() const { return std::max(spilled_, base_.index); }
  /// Reads some spilled entries, from this one on, unless it is reading others.
  void read_back(Index index, std::function<void(Result<void>)> done);

  void append(Term term, std::string effects);
  /// Forgets the entries up to `index`.
  void trim(Index index);
  /// Forgets all entries, and stands at `position`.
  void reset(Position position);

 private:
  struct Entry {
    Term term{};
    std::size_t end_offset = 0;
    std::string effects;
  };

  /// The spool has the entries' effects one after another, with no gap.
  struct Spill {
    std::unique_ptr<engine::Spool> spool;
    std::size_t origin = 0;  ///< effects_through() the entry before its first.
    bool reading = false;
    std::size_t read_from = 0;  ///< Likewise, of the first that was read back.
    std::string read;
  };

  const Entry& entry(Index index) const { return entries_.at(raw(index) - raw(base_.index) - 1); }
  std::size_t offset_at(Index index) const;
  /// As an offset, the sizes of all effects up to and including this entry.
  std::size_t effects_through(Index index) const;

  Budget& budget_;
  std::deque<Entry> entries_;
  Position base_;
  Position head_;
  std::size_t base_offset_ = 0;
  std::size_t head_offset_ = 0;
  Index spilled_{};
  std::shared_ptr<Spill> spill_;
};

}  // namespace henge::cluster
