// Keeps what the allocator holds on to within the node's memory budget.
#pragma once

#include <cstdint>

namespace henge::cli {

/// jemalloc keeps freed pages for 10 s, which is fast, but after a burst of large requests is more
/// than the budget allows. So while the process is over that, it gives them back at once.
class AllocatorTuner {
 public:
  explicit AllocatorTuner(std::uint64_t memory) : limit_(memory + memory / 8) {}

  /// Call it many times a second. It does nothing under another allocator.
  void adjust();

 private:
  const std::uint64_t limit_;
  bool frugal_ = false;
};

}  // namespace henge::cli
