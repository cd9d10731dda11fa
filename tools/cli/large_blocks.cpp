// Asks for huge pages for the program's large allocations.
//
// A 64 MiB value is copied several times in one turn, while heartbeats wait. With small pages most
// of that time goes on page faults, which on some virtual machines add up to a failure timeout.
// Huge pages for everything would cost an idle node tens of MiB.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <memory>
#include <new>

namespace {

/// A block of this size holds at least one whole huge page. Aligning blocks would keep the
/// allocator from reusing their addresses.
constexpr std::size_t large_bytes = std::size_t{4} << 20;

}  // namespace

void* operator new(std::size_t bytes) {
  void* const block = std::malloc(bytes);
  if (block == nullptr) throw std::bad_alloc();
  if (bytes >= large_bytes) {
    void* first_page = block;
    std::align(::getpagesize(), 1, first_page, bytes);
    ::madvise(first_page, bytes, MADV_HUGEPAGE);
  }
  return block;
}

void* operator new[](std::size_t bytes) {
  return operator new(bytes);
}
