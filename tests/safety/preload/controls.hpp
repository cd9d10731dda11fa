// What a test shares with the library that it preloads into its nodes: a file of controls, which
// all of them map, and a ledger of how much of each file has been synced.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <string>

namespace henge::test {

// The variables that tell a node's library where it is.
inline constexpr const char* board_variable = "FAULTS_BOARD";  ///< Holds controls and ledger.
inline constexpr const char* disk_variable = "FAULTS_DISK";    ///< An index of Controls::disks.
inline constexpr const char* data_variable = "FAULTS_DATA";    ///< The data directory.

inline constexpr std::uint64_t disk_capacity = std::uint64_t{1} << 40;

/// Names that end in this lead to loopback, and are never looked up anywhere else.
inline constexpr const char* test_domain = ".henge.test";

enum class Fault {
  none,
  no_space,
  writes_fail,
  writes_hang,
  syncs_fail,
  syncs_hang,
  reads_fail,
  reads_hang
};

struct DiskControls {
  std::atomic<Fault> fault;
  std::atomic<std::uint64_t> used_bytes;
  /// The next read of a file that is being exported has a bit flipped.
  std::atomic<bool> garbles_export;
  /// For each write and each sync.
  std::atomic<std::uint32_t> delay_ms;
  /// How many reads for clients are waiting under Fault::reads_hang.
  std::atomic<std::uint32_t> hanging_reads;
  /// How many seconds its machine's wall clock is ahead.
  std::atomic<std::int64_t> clock_error;
};

/// All zeros is a sound machine.
struct Controls {
  std::array<DiskControls, 4096> disks;
  /// A step is any sync but that of Writers' keys: of a map, a seal, a table file, a directory or
  /// RocksDB's manifest. The one that brings this down to 0 is where the power fails.
  std::atomic<std::int64_t> steps_until_cut;
  /// No sync completes any more. A node that tries one is killed.
  std::atomic<bool> power_cut;
  /// For a long test with no power cut. The ledger keeps every file that was ever synced, and
  /// would fill the disk.
  std::atomic<bool> keeps_no_ledger;
  /// Each wait for the next sweep of expired keys ends at once, and the clocks jump over it.
  std::atomic<bool> time_flies;
  /// Look-ups of the test names that start with this letter hang.
  std::atomic<char> hanging_name;
};

inline Controls& map_controls(const std::string& board) {
  const int file = ::open((board + "/controls").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (::ftruncate(file, sizeof(Controls)) != 0) std::abort();
  void* memory = ::mmap(nullptr, sizeof(Controls), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (memory == MAP_FAILED) std::abort();
  ::close(file);
  return *static_cast<Controls*>(memory);
}

/// The file that lists, as 8 bytes each, the sizes at which this inode was synced.
inline std::string ledger_of(const std::string& board, const struct stat& file) {
  return board + '/' + std::to_string(file.st_ino);
}

inline void note_synced(const std::string& board, const std::string& path) {
  struct stat file{};
  if (::stat(path.c_str(), &file) != 0 || !S_ISREG(file.st_mode)) return;
  const std::string ledger = ledger_of(board, file);
  // The link keeps the inode's number from going to another file.
  if (::link(path.c_str(), (ledger + ".pin").c_str()) != 0 && errno != EEXIST) return;
  const int entries = ::open(ledger.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  if (::write(entries, &file.st_size, sizeof file.st_size) < 0) std::abort();
  ::close(entries);
}

}  // namespace henge::test
