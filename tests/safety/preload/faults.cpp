// Preloaded into a node, this wraps the calls by which it reaches its data directory, and does to
// them what the test's controls say. A sync is only entered in the ledger, which is all that a
// test's power cut goes by.
#include <dlfcn.h>
#include <netdb.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <ctime>
#include <string_view>

#include "tests/safety/preload/controls.hpp"

#define REAL(function) \
  static const auto real = reinterpret_cast<decltype(&(function))>(::dlsym(RTLD_NEXT, #function))

namespace {

using henge::test::Fault;

// Null until the library is set up, before which other libraries may already call it.
henge::test::Controls* controls = nullptr;
henge::test::DiskControls* disk = nullptr;
const char* board = nullptr;
const char* data = nullptr;

// In seconds. Only the sweeper's own steady clock jumps, so that no lease or request times out.
std::atomic<time_t> wall_skew = 0;
[[gnu::tls_model("initial-exec")]] thread_local time_t steady_skew = 0;

/// The log has had something other than a key of Writers since its last sync.
std::atomic<bool> log_has_step = false;

[[gnu::constructor]] void set_up() {
  board = std::getenv(henge::test::board_variable);
  data = std::getenv(henge::test::data_variable);
  controls = &henge::test::map_controls(board);
  disk = &controls->disks.at(std::stoul(std::getenv(henge::test::disk_variable)));
}

Fault fault() {
  return disk != nullptr ? disk->fault.load() : Fault::none;
}

/// Empty unless it is in the data directory.
std::string path_of(int descriptor) {
  std::array<char, PATH_MAX> path{};
  const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
  const bool known = ::readlink(link.c_str(), path.data(), path.size() - 1) > 0;
  return known && std::string_view(path.data()).starts_with(data) ? path.data() : "";
}

bool thread_is(std::string_view prefix) {
  std::array<char, 16> name{};
  ::prctl(PR_GET_NAME, name.data());
  return std::string_view(name.data()).starts_with(prefix);
}

void hang_while(Fault hanging) {
  while (fault() == hanging) ::usleep(5000);
}

std::uint32_t delay_ms() {
  return disk != nullptr ? disk->delay_ms.load() : 0;
}

void take_time() {
  if (const std::uint32_t delay = delay_ms(); delay > 0) ::usleep(delay * 1000);
}

int fail_with(int number) {
  errno = number;
  return -1;
}

int sync_file(int descriptor) {
  const std::string path = path_of(descriptor);
  if (path.empty()) return 0;
  hang_while(Fault::syncs_hang);
  if (fault() == Fault::syncs_fail) return fail_with(EIO);
  take_time();
  const bool is_step = !thread_is("henge-sync") || log_has_step.exchange(false);
  if (is_step && --controls->steps_until_cut == 0) controls->power_cut = true;
  if (controls->power_cut) ::raise(SIGKILL);
  if (!controls->keeps_no_ledger) henge::test::note_synced(board, path);
  return 0;
}

}  // namespace

extern "C" {

int fsync(int descriptor) {
  return sync_file(descriptor);
}

int fdatasync(int descriptor) {
  return sync_file(descriptor);
}

ssize_t write(int descriptor, const void* bytes, size_t count) {
  REAL(write);
  if (controls != nullptr && controls->steps_until_cut > 0 &&
      path_of(descriptor).ends_with(".log") &&
      std::string_view(static_cast<const char*>(bytes), count).find("writer:") ==
          std::string_view::npos) {
    log_has_step = true;
  }
  if ((fault() != Fault::none || delay_ms() > 0) && !path_of(descriptor).empty()) {
    take_time();
    hang_while(Fault::writes_hang);
    if (fault() == Fault::writes_fail) return fail_with(EIO);
    if (fault() == Fault::no_space) return fail_with(ENOSPC);
  }
  return real(descriptor, bytes, count);
}

ssize_t pread(int descriptor, void* bytes, size_t count, off_t offset) {
  REAL(pread);
  if (fault() == Fault::reads_fail && !path_of(descriptor).empty()) return fail_with(EIO);
  if (fault() == Fault::reads_hang && path_of(descriptor).ends_with(".sst")) {
    const std::uint32_t counted = thread_is("henge-read") ? 1 : 0;
    disk->hanging_reads += counted;
    hang_while(Fault::reads_hang);
    disk->hanging_reads -= counted;
  }
  return real(descriptor, bytes, count, offset);
}

/// Henge uses it only to ask the page cache, which has nothing while the disk's reads are faulty.
ssize_t preadv2(int descriptor, const iovec* buffers, int count, off_t offset, int flags) {
  REAL(preadv2);
  if (fault() == Fault::reads_fail || fault() == Fault::reads_hang) return fail_with(EAGAIN);
  return real(descriptor, buffers, count, offset, flags);
}

int getaddrinfo(const char* host, const char* service, const addrinfo* hints, addrinfo** found) {
  REAL(getaddrinfo);
  if (host == nullptr || !std::string_view(host).ends_with(henge::test::test_domain)) {
    return real(host, service, hints, found);
  }
  if (controls->hanging_name == host[0]) {
    while (controls->hanging_name == host[0]) ::usleep(5000);
    return EAI_AGAIN;
  }
  return real("127.0.0.1", service, hints, found);
}

ssize_t read(int descriptor, void* bytes, size_t count) {
  REAL(read);
  const ssize_t size = real(descriptor, bytes, count);
  if (size > 0 && disk != nullptr && disk->garbles_export &&
      path_of(descriptor).find("/transfers/") != std::string::npos &&
      disk->garbles_export.exchange(false)) {
    static_cast<char*>(bytes)[size / 2] ^= 1;
  }
  return size;
}

int statvfs(const char* /*path*/, struct statvfs* space) noexcept {
  *space = {.f_bsize = 1, .f_frsize = 1, .f_blocks = henge::test::disk_capacity};
  space->f_bfree = space->f_bavail = space->f_blocks - disk->used_bytes;
  return 0;
}

// An allocator asks for the time as it starts, when dlsym() cannot be called yet.
int clock_gettime(clockid_t clock, timespec* time) noexcept {
  if (::syscall(SYS_clock_gettime, clock, time) != 0) return -1;
  if (clock == CLOCK_REALTIME)
    time->tv_sec += wall_skew + (disk != nullptr ? disk->clock_error.load() : 0);
  if (clock == CLOCK_MONOTONIC) time->tv_sec += steady_skew;
  return 0;
}

int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                           const timespec* deadline) {
  REAL(pthread_cond_clockwait);
  if (controls == nullptr || !controls->time_flies || !thread_is("henge-reclaim")) {
    return real(condition, mutex, clock, deadline);
  }
  pthread_mutex_unlock(mutex);
  ::usleep(20'000);
  pthread_mutex_lock(mutex);
  timespec now{};
  clock_gettime(clock, &now);
  const time_t jump = std::max<time_t>(deadline->tv_sec + 1 - now.tv_sec, 0);
  steady_skew += jump;
  wall_skew += jump;
  return ETIMEDOUT;
}
}
