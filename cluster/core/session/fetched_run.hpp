// Runs a command on the node that took it, against records that are fetched from their primaries.
// It runs again with each round of records, until it lacks none.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cluster/core/services/services.hpp"

namespace henge::cluster::session {

class FetchedRun final : private Workspace::Source {
 public:
  /// What the last run has done with one partition.
  struct Share {
    std::vector<std::uint64_t> keys;
    /// If the run lacked any records, it has no effects.
    std::vector<RecordName> missing;
    std::string effects;
  };

  void run(Services& services, const Request& request, std::uint64_t seed);
  /// Takes the reply to a fetch of the partition's missing records. False if it is malformed.
  bool take(Partition partition, std::string_view fetched);

  const std::map<Partition, Share>& shares() const { return shares_; }
  bool complete() const { return complete_; }
  bool writes() const { return writes_; }
  std::size_t bytes() const { return fetched_bytes_ + reply_.size(); }
  const std::string& reply() const { return reply_; }
  const std::vector<Publication>& publications() const { return publications_; }

 private:
  bool reaches(Partition /*partition*/) override { return true; }
  std::optional<std::string_view> read(Partition partition, engine::Key key) override;

  RecordMap fetched_;
  RecordMap missing_;
  std::size_t fetched_bytes_ = 0;
  std::map<Partition, Share> shares_;
  bool complete_ = false;
  bool writes_ = false;
  std::string reply_;
  std::vector<Publication> publications_;
};

}  // namespace henge::cluster::session
