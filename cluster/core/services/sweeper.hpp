// Erases the nodes of collections that have been deleted, overwritten or have expired. It goes
// through this node's primaries in turn, one request at a time, and looks only where something
// may have changed.
#pragma once

#include <deque>

#include "cluster/core/commands/upkeep.hpp"
#include "cluster/core/replication/replicas.hpp"

namespace henge::cluster {

class Sweeper final : private Caller {
 public:
  Sweeper(const View& view, Gateway& gateway, Replicas& replicas)
      : view_(view), gateway_(gateway), replicas_(replicas), notes_(view.partitions.count) {}

  void tick();
  /// Sends the next request, if one is due. Returns whether it was.
  bool advance();
  bool has_work() const { return due_; }

 private:
  enum class Stage : std::uint8_t { idle, listing, checking, erasing };

  /// What the last pass over a partition began with, and found.
  struct Notes {
    Term term{};
    Position head;
    std::uint64_t anchors_written = 0;
    bool whole = false;
    bool has_anchors = false;
    std::optional<WallTime> next_expiry;
    Instant due_at;
  };

  bool is_due(Partition partition);
  void answer(std::uint64_t ticket, std::string_view reply) override;
  bool take(std::string_view encoded);
  void choose_next(bool at_once);
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return 0; }

  const View& view_;
  Gateway& gateway_;
  Replicas& replicas_;
  std::vector<Notes> notes_;

  Partition partition_{};
  Stage stage_ = Stage::idle;
  bool waiting_ = false;
  bool due_ = false;
  std::optional<std::uint64_t> next_anchor_;
  std::vector<Anchor> unchecked_;
  std::deque<commands::Sweep> orphans_;
};

}  // namespace henge::cluster
