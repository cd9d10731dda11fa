// Waiting for a condition rather than for a length of time.
#pragma once

#include <algorithm>
#include <chrono>
#include <thread>

namespace henge::test {

/// Long enough for a loaded machine. Only a failing test waits this long.
inline constexpr std::chrono::milliseconds patience = std::chrono::seconds(90);

/// Whether the condition became true in time: REQUIRE(eventually([&] { return ...; })).
template <class Condition>
[[nodiscard]] bool eventually(Condition condition, std::chrono::milliseconds limit = patience) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  for (int pause_ms = 2; !condition(); pause_ms = std::min(2 * pause_ms, 50)) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(pause_ms));
  }
  return true;
}

}  // namespace henge::test
