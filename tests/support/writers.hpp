// Background traffic that knows what each of its keys must hold, and so notices a key that is
// lost, stale or back from the dead.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "tests/support/process.hpp"

namespace henge::test {

/// A thread for each address sets, deletes and reads keys of its own, which start with `prefix`,
/// through that node alone. It connects again whenever it has to.
class Writers {
 public:
  struct Report {
    Strings errors;  ///< Error replies and broken connections, which a fault may cause.
    Strings wrong;   ///< Values that no fault excuses.
    std::chrono::milliseconds longest_wait{};
  };

  explicit Writers(const Strings& addresses, const std::string& prefix = "writer:");
  ~Writers();

  /// Waits until each writer has had this many more requests succeed.
  void await_progress(std::uint64_t requests = 100) const;
  /// Stops the writers, and reads every key that they used through `address`.
  Report finish(const std::string& address);

 private:
  class Writer;
  std::vector<std::unique_ptr<Writer>> writers_;
};

}  // namespace henge::test
