// Measures and caps a node's memory. A sanitizer's own would swamp it, so under one no limit holds.
#pragma once

#include <sys/resource.h>
#include "tests/support/catch.hpp"

#include "tests/support/process.hpp"

namespace henge::test {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
inline constexpr bool sanitized = true;
#else
inline constexpr bool sanitized = false;
#endif

/// TSan makes moving bytes dozens of times slower, so the bulkiest tests divide sizes by this.
#ifdef __SANITIZE_THREAD__
inline constexpr std::size_t bulk_divisor = 8;
#else
inline constexpr std::size_t bulk_divisor = 1;
#endif

/// A field of /proc/PID/status, such as "VmRSS:", in bytes.
inline std::uint64_t memory_of(const Process& process, std::string_view field) {
  const auto status = read_file("/proc/" + std::to_string(process.pid()) + "/status");
  return std::stoull(status.substr(status.find(field) + field.size())) << 10;
}

/// Its allocations fail once it maps 2 GiB more than it does now.
inline void cap_memory(const Process& process) {
  const rlim_t cap = memory_of(process, "VmSize:") + (rlim_t{2} << 30);
  const rlimit limit{cap, cap};
  if (!sanitized) REQUIRE(::prlimit(process.pid(), RLIMIT_AS, &limit, nullptr) == 0);
}

/// The peak is the most that it has ever had resident.
inline void check_peak_below(const Process& process, std::uint64_t mebibytes) {
  if (!sanitized) CHECK((memory_of(process, "VmHWM:") >> 20) < mebibytes);
}

}  // namespace henge::test
