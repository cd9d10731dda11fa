// Says whether a key has been written since an earlier moment, without a version in each record.
#pragma once

#include <cstdint>
#include <vector>

namespace henge::cluster {

/// One for all of a node's partitions. Keys share its entries, so it may take an unchanged key for
/// a changed one, but never the other way round.
class WriteClock {
 public:
  std::uint64_t read() {
    last_writes_.resize(std::size_t{1} << index_bits);
    return now_;
  }

  void note_write(std::uint64_t hash) {
    // Until the first read nobody could ask.
    if (!last_writes_.empty()) last_writes_[hash >> (64 - index_bits)] = ++now_;
  }

  bool unchanged(std::uint64_t hash, std::uint64_t since) const {
    return !last_writes_.empty() && last_writes_[hash >> (64 - index_bits)] <= since;
  }

 private:
  static constexpr unsigned index_bits = 16;

  std::vector<std::uint64_t> last_writes_;
  std::uint64_t now_ = 0;
};

}  // namespace henge::cluster
