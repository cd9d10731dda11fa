// Commands from this process: each call takes a turn on its caller's thread, but for a GET of a
// cached key, which needs none.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cluster/runtime/threads/shared_core.hpp"

namespace henge::runtime {

/// Destroy it only after the shared core has halted.
class Embedded {
 public:
  explicit Embedded(SharedCore& shared);
  ~Embedded();

  /// See Runtime::call().
  Result<void> call(std::span<const net::Arguments> commands, std::span<net::Reply> replies);
  /// In a turn: ends the sessions that are kept for later calls.
  void close_idle();

 private:
  class Caller;

  std::unique_ptr<Caller> take_caller();
  /// False if the core halted meanwhile.
  bool run(SharedCore::Turn& turn, Caller& caller, std::span<const net::Arguments>& commands);

  SharedCore& shared_;
  std::vector<std::unique_ptr<Caller>> idle_;  ///< Under the lock.
};

}  // namespace henge::runtime
