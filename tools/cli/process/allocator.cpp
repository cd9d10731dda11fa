#include "tools/cli/process/allocator.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <fstream>

extern "C" [[gnu::weak]] int mallctl(const char* name, void* old_value, std::size_t* old_size,
                                     void* new_value, std::size_t new_size);

/// Each of jemalloc's arenas keeps memory of its own, and most allocation is under one lock anyway.
extern "C" const char* const malloc_conf = "narenas:2";

namespace henge::cli {
namespace {

constexpr ssize_t usual_decay_ms = 10'000;

/// What is resident, without the program and its libraries.
std::uint64_t own_bytes() {
  std::uint64_t mapped = 0;
  std::uint64_t resident = 0;
  std::uint64_t shared = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident >> shared;
  return (resident - shared) * ::sysconf(_SC_PAGESIZE);
}

void set_decay(ssize_t milliseconds) {
  unsigned arenas = 0;
  std::size_t size = sizeof arenas;
  ::mallctl("arenas.narenas", &arenas, &size, nullptr, 0);
  ::mallctl("arenas.dirty_decay_ms", nullptr, nullptr, &milliseconds, sizeof milliseconds);
  for (unsigned arena = 0; arena < arenas; ++arena) {
    const std::string name = fmt::format("arena.{}.dirty_decay_ms", arena);
    ::mallctl(name.c_str(), nullptr, nullptr, &milliseconds, sizeof milliseconds);
  }
}

}  // namespace

void AllocatorTuner::adjust() {
  if (::mallctl == nullptr || frugal_ == (own_bytes() > limit_)) return;
  frugal_ = !frugal_;
  set_decay(frugal_ ? 0 : usual_decay_ms);
}

}  // namespace henge::cli
