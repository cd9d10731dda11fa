// Estimates how many keys the cluster has, from a sample of each partition, so that INFO need not
// wait for a count.
#pragma once

#include "cluster/core/commands/upkeep.hpp"
#include "cluster/core/peers/view.hpp"

namespace henge::cluster {

class Census final : private Caller {
 public:
  Census(const View& view, Gateway& gateway) : view_(view), gateway_(gateway) {}

  /// As of the last census, and all 0 before the first. It starts another if that is old.
  const commands::KeyCounts& counts();
  /// Sends the next requests, if any are due. Returns whether they were.
  bool advance();
  bool has_work() const { return next_partition_ && awaited_ == 0; }

 private:
  void answer(std::uint64_t ticket, std::string_view reply) override;
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return 0; }

  const View& view_;
  Gateway& gateway_;
  commands::KeyCounts counts_;
  commands::KeyCounts so_far_;
  std::optional<std::uint32_t> next_partition_;
  std::size_t awaited_ = 0;
  Instant due_at_;
};

}  // namespace henge::cluster
