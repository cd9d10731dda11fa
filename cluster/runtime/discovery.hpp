// How a new node finds out whether to join its seeds or to found their cluster. That lets all the
// nodes of a cluster start from the same settings.
//
// A node founds only if it is among its own seeds, every one of them has just said that it is in no
// cluster, and its own address is the lowest. So a node that has been wiped cannot start a second
// cluster beside a live one.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cluster/runtime/network.hpp"

namespace henge::runtime {

class Discovery {
 public:
  enum class Verdict { join, found };

  Discovery(Network& network, const SharedCore& shared, MemberId self,
            std::vector<std::string> seeds)
      : network_(network), shared_(shared), self_(self), seeds_(std::move(seeds)) {}

  /// A node that is listed waits for as long as it takes, or until `interrupted`, if that is given.
  Result<Verdict> run(const std::function<bool()>& interrupted);
  /// Whether run() has found the node among its seeds.
  bool is_listed() const { return listed_; }

 private:
  Result<Verdict> wait_for_seeds(const std::function<bool()>& interrupted);
  std::vector<Result<SeedAnswer>> ask_seeds();
  /// Whom the node waits for, and why. Empty if it is to found the cluster.
  std::string obstacle(const std::vector<Result<SeedAnswer>>& answers) const;

  Network& network_;
  const SharedCore& shared_;
  const MemberId self_;
  const std::vector<std::string> seeds_;
  bool listed_ = false;
};

}  // namespace henge::runtime
