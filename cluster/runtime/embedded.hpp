// Commands from this process: each call takes a turn on its caller's thread.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "cluster/runtime/hub.hpp"

namespace henge::runtime {

/// Destroy it only after the hub has halted.
class Embedded {
 public:
  explicit Embedded(Hub& hub);
  ~Embedded();

  /// See Runtime::call().
  Result<void> call(std::span<const net::Arguments> commands, std::string& replies);
  /// In a turn: ends the sessions that are kept for later calls.
  void dismiss_idle();

 private:
  class Caller;

  std::unique_ptr<Caller> take_caller();
  /// False if the core halted meanwhile.
  bool run(Hub::Turn& turn, Caller& caller, std::span<const net::Arguments>& commands,
           std::string& replies);

  Hub& hub_;
  std::vector<std::unique_ptr<Caller>> idle_;  ///< Under the lock.
};

}  // namespace henge::runtime
