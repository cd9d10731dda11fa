// The built-in map store as any node uses it: each swap goes to one keeper, which gets it decided.
#pragma once

#include <optional>

#include "cluster/core/node/keeper.hpp"

namespace henge::cluster {

class KeeperClient final : public MapStore {
 public:
  /// `own` is for when this node is the keeper to ask.
  KeeperClient(const View& view, Peers& peers, Keeper& own)
      : view_(view), peers_(peers), own_(own) {}

  void swap(const ClusterMap& base, const ClusterMap& next_map, Done done) override;
  /// A majority of the keepers is up.
  bool reachable() const override;
  bool worth_trying() const override { return choose_keeper().has_value(); }

  void on(const SwapReply& reply);
  void on(const SwapUnknown& reply);
  void on_link_change(MemberId peer);
  void tick();

 private:
  struct SentSwap {
    std::uint64_t id = 0;
    MemberId keeper{};
    Done done;
  };

  std::optional<MemberId> choose_keeper() const;
  bool hears_majority(MemberId keeper) const;
  /// Nothing for `accepted` if the outcome is unknown.
  void finish(std::uint64_t id, std::optional<bool> accepted);

  const View& view_;
  Peers& peers_;
  Keeper& own_;
  std::optional<SentSwap> sent_;
  std::uint64_t last_id_ = view_.config.seed;
};

}  // namespace henge::cluster
