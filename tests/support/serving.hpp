// For tests of how `henge serve` starts, or refuses to.
#pragma once

#include <string>

#include "tests/support/process.hpp"

namespace henge::test {

/// A `henge serve` with exactly these flags, once it has said where it listens.
class Serving : public Process {
 public:
  explicit Serving(const Strings& flags, const ProcessOptions& options = {});
  /// `wrapper` is a command that runs the program, such as prlimit.
  Serving(const Strings& wrapper, const Strings& flags, const ProcessOptions& options);

  std::string name;
  std::string address;
};

/// Runs `henge serve`, and gives the line with which it refuses to start. Throws unless it writes
/// just that one line, and exits with `status`.
std::string refusal_to_serve(const Strings& flags, int status = 1,
                             const ProcessOptions& options = {});

}  // namespace henge::test
