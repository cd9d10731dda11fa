// Preloaded into a benchmark's node, this makes each read of a table file take 0.5 ms longer, as if
// none were in the page cache.
#include <dlfcn.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>

extern "C" {

/// Of a node's files, only tables are read by position.
ssize_t pread(int descriptor, void* bytes, size_t count, off_t offset) {
  static const auto real = reinterpret_cast<decltype(&pread)>(::dlsym(RTLD_NEXT, "pread"));
  ::usleep(500);
  return real(descriptor, bytes, count, offset);
}

/// Henge uses it only to ask the page cache.
ssize_t preadv2(int /*descriptor*/, const iovec* /*buffers*/, int /*count*/, off_t /*offset*/,
                int /*flags*/) {
  errno = EAGAIN;
  return -1;
}
}
