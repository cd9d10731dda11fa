#include "cluster/core/replication/wake_list.hpp"

#include "tests/support/catch.hpp"

namespace henge::cluster {
namespace {

TEST_CASE("partitions that compete for turns are served in rotation") {
  WakeList list(3);
  std::vector<std::uint32_t> served;
  for (std::size_t turn = 0; turn < 6; ++turn) {
    list.wake_all();
    list.drain([&](Partition partition) {
      const bool turn_is_full = served.size() > turn;
      turn_is_full ? list.hold(partition) : served.push_back(raw(partition));
    });
  }
  CHECK(served == std::vector<std::uint32_t>{0, 1, 2, 0, 1, 2});
}

}  // namespace
}  // namespace henge::cluster
