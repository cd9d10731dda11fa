// Gives back the space of deleted and expired records. RocksDB flushes and compacts only as fast as
// writes come, so on a node with few of them it would keep that space for ever.
#pragma once

#include <cstdint>
#include <map>

#include "engine/rocks/database.hpp"
#include "engine/rocks/gauges.hpp"

namespace henge::engine {

/// For one thread.
class Reclaimer {
 public:
  Reclaimer(Database& database, const Gauges& gauges) : database_(database), gauges_(gauges) {}

  /// One round. It blocks for as long as the flushes and compactions take.
  void run();

 private:
  bool logs_are_worth_retiring() const;
  void retire_logs();
  /// Estimates the bytes that the copy's deletes since the last call have left behind.
  std::uint64_t weigh_deletes(const Family& family);
  bool is_worth_compacting(const Family& family, std::uint64_t weighed_bytes, bool nearly_idle);
  void compact(const Family& family);

  Database& database_;
  const Gauges& gauges_;
  std::uint64_t committed_bytes_ = 0;
  std::uint64_t rounds_without_commit_ = 0;
  /// The sum of weigh_deletes() since each copy was last compacted.
  std::map<CopyId, std::uint64_t> weighed_bytes_;
};

}  // namespace henge::engine
