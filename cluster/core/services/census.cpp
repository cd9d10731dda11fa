#include "cluster/core/services/census.hpp"

#include <array>

#include "net/codec.hpp"
#include "net/resp/replies.hpp"

namespace henge::cluster {
namespace {

constexpr std::chrono::seconds least_interval{10};
constexpr std::uint32_t partitions_at_once = 4;

}  // namespace

const commands::KeyCounts& Census::counts() {
  if (!next_partition_ && view_.now >= due_at_ && view_.map.level >= transaction_level) {
    next_partition_ = 0;
    so_far_ = {};
  }
  return counts_;
}

bool Census::advance() {
  if (!has_work()) return false;
  const std::uint32_t first = *next_partition_;
  if (first == view_.partitions.count) {
    counts_ = so_far_;
    next_partition_.reset();
    due_at_ = view_.now + least_interval;
    return false;
  }
  next_partition_ = std::min(first + partitions_at_once, view_.partitions.count);
  awaited_ = *next_partition_ - first;
  for (std::uint32_t number = first; number < *next_partition_; ++number) {
    gateway_.submit({Partition{number}, Access::scan, false,
                     std::array<std::string_view, 2>{commands::sample_command, ""}},
                    *this, 0);
  }
  return true;
}

/// A partition that does not answer counts as empty.
void Census::answer(std::uint64_t /*ticket*/, std::string_view reply) {
  --awaited_;
  const auto sample =
      net::decoded<commands::KeyCounts>(net::parse_reply(reply).value_or(net::Reply()).text);
  if (!sample || sample->keys.size() != engine::database_count ||
      sample->expiring.size() != engine::database_count)
    return;
  for (std::size_t database = 0; database < engine::database_count; ++database) {
    so_far_.keys[database] += sample->keys[database];
    so_far_.expiring[database] += sample->expiring[database];
  }
}

}  // namespace henge::cluster
