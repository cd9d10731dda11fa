// A snapshot of a whole cluster, from the client's side: HENGE SNAPSHOT and HENGE PAGE.
#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "cluster/api/channel.hpp"

namespace henge::backup {

/// Members forget a partition's snapshot when it is left idle. While this object lasts, a thread of
/// its own asks them to keep those that are still to be read.
class Snapshot {
 public:
  static Result<std::unique_ptr<Snapshot>> take(api::Channel& channel, std::uint32_t partitions);

  const std::string& first_cursor(std::uint32_t partition) const {
    return parts_.at(partition).cursor;
  }
  /// The partitions must be read in order.
  Result<net::Reply> page(std::uint32_t partition, std::string_view cursor);

 private:
  struct Part {
    std::string member;
    std::string cursor;
  };

  Snapshot(api::Channel& channel, std::vector<Part> parts);
  void keep(const std::stop_token& stop);

  api::Channel& channel_;
  std::vector<Part> parts_;
  std::atomic<std::uint32_t> reading_ = 0;
  std::jthread keeping_;
};

}  // namespace henge::backup
