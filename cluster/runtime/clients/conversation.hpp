// A session for a caller in this process that reads its output as a socket's client would: a
// subscriber, which is sent more than the replies to its commands.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "henge/result.hpp"

namespace henge::runtime {

class SharedCore;

/// For one thread at a time, but for interrupt(). It must not outlive its node's Runtime.
class Conversation {
 public:
  /// `requests` are in RESP, and are all that it ever sends.
  static Result<std::unique_ptr<Conversation>> open(SharedCore& shared, std::string requests);
  virtual ~Conversation() = default;

  /// Waits for more output, and puts it in the place of what `bytes` held.
  virtual Result<void> read(std::string& bytes) = 0;
  /// From any thread, outside of a turn: makes read() give an error, now and from now on.
  virtual void interrupt() = 0;
};

}  // namespace henge::runtime
