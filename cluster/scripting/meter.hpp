// Caps the memory and the processor time of a script, and stops it in a way that it cannot catch.
//
// Time is read at every allocation, at every call of a function, and between instructions. A C
// function that can run for long without any of those must call count_steps() or check().
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "cluster/scripting/stack.hpp"

namespace henge::scripting {

inline constexpr std::size_t max_memory = std::size_t{64} << 20;
inline constexpr std::chrono::milliseconds max_time{250};

/// Why a script was stopped.
enum class Stop : std::uint8_t {
  none,
  time,
  memory,
  discarded,  ///< Its run is going to be thrown away.
};

/// One for each Lua state, which it must outlive.
class Meter {
 public:
  /// While it lives, allocations fail only at twice the caps. It is for C code that would leak its
  /// own buffers if one failed, and whose needs have been passed to require().
  class Leeway {
   public:
    explicit Leeway(Meter& meter) : meter_(meter) { meter_.factor_ = 2; }
    Leeway(const Leeway&) = delete;
    Leeway& operator=(const Leeway&) = delete;
    ~Leeway() { meter_.factor_ = 1; }

   private:
    Meter& meter_;
  };

  /// Null if there is no memory. The caller closes it.
  lua_State* new_state();
  static Meter& of(lua_State* lua);

  /// The caps hold between these two.
  void start();
  void finish();

  // Each of these may stop the script, by an exception.
  [[noreturn]] void stop(Stop why);
  void check();
  /// A step is a few nanoseconds of work.
  void count_steps(std::size_t steps) {
    steps_ += steps;
    if (steps_ > steps_between_checks) check();
  }
  /// There must be room for so many more bytes. It may collect garbage.
  void require(std::size_t bytes);

  /// Takes what lua_pcall() returned. Whether the script may go on, if only to handle an error.
  bool survives(int status);

  // Of the last run.
  Stop stopped() const { return stop_; }
  /// Less than a tick of the kernel's clock is right only on average.
  std::chrono::nanoseconds time_spent() const { return spent_; }

  // Of the state's whole life.
  std::size_t bytes_used() const { return used_; }
  std::size_t largest_block() const { return largest_block_; }

 private:
  static constexpr std::size_t steps_between_checks = 4096;

  static void* allocate(void* self, void* block, std::size_t old_size, std::size_t size);
  static void hook(lua_State* lua, lua_Debug* event);

  bool fits(std::size_t bytes) const;
  bool allows(std::size_t bytes);
  void read_clock();
  void collect();
  void set_hook();

  lua_State* lua_ = nullptr;
  bool running_ = false;
  Stop stop_ = Stop::none;
  unsigned factor_ = 1;
  std::size_t steps_ = 0;

  std::size_t used_ = 0;
  std::size_t used_at_start_ = 0;
  std::size_t largest_block_ = 1;
  std::size_t collect_at_ = 0;
  bool collection_due_ = false;

  std::chrono::nanoseconds tick_{};
  std::optional<std::chrono::nanoseconds> thread_time_;
  std::chrono::nanoseconds spent_{};
};

}  // namespace henge::scripting
