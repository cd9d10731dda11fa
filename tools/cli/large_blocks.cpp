// Asks for huge pages for the program's large allocations.
//
// A 64 MiB value is copied several times in one turn, while heartbeats wait. With small pages most
// of that time goes on page faults, which on some virtual machines add up to a failure timeout.
// Huge pages for everything would cost an idle node tens of MiB.
#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace {

constexpr std::size_t huge_page_bytes = std::size_t{2} << 20;

void* allocate(std::size_t bytes) {
  if (bytes < 2 * huge_page_bytes) return std::malloc(bytes);
  void* block = nullptr;
  if (::posix_memalign(&block, huge_page_bytes, bytes) != 0) return nullptr;
  ::madvise(block, bytes, MADV_HUGEPAGE);
  return block;
}

}  // namespace

void* operator new(std::size_t bytes) {
  void* block = allocate(bytes);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void* operator new[](std::size_t bytes) {
  return operator new(bytes);
}

// jemalloc's own sized deletes assume the alignment that its own operator new gives.
void operator delete(void* block, std::size_t /*bytes*/) noexcept {
  std::free(block);
}

void operator delete[](void* block, std::size_t /*bytes*/) noexcept {
  std::free(block);
}

void operator delete(void* block) noexcept {
  std::free(block);
}

void operator delete[](void* block) noexcept {
  std::free(block);
}
