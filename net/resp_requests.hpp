// Turns a client's bytes into requests, multibulk or inline, in place and as they arrive.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "net/resp.hpp"

namespace henge::net {

/// A connection's read buffer, and a queue of the requests that are whole in it. Memory follows the
/// bytes that have arrived, never a length field, and time is linear in them however they are cut.
class RequestReader {
 public:
  /// Room for the next read, never empty. Requires empty(), as it may move the buffer.
  std::span<char> space();
  /// Takes `size` bytes that were put at the start of space(), and parses.
  void received(std::size_t size);

  bool empty() const { return next_ == requests_.size(); }
  std::size_t size() const { return requests_.size() - next_; }
  /// A queued request, which has at least a name. Valid until the queue is empty.
  Arguments operator[](std::size_t index) const {
    const Request& request = requests_[next_ + index];
    return {arguments_.data() + request.first, request.count};
  }
  void pop() { ++next_; }

  /// Requires empty(). Queues the requests that a limit held back, if any.
  void parse();
  /// A reader starts wary: it queues one request at a time, of max_unauthenticated_bytes at most,
  /// and holds back a larger one until it is told whether the client has to authenticate.
  void set_authenticated(bool authenticated);

  /// Why the bytes after the queued requests are not RESP, or empty. Nothing more will be parsed.
  const std::string& error() const { return error_; }

 private:
  struct Request {
    std::size_t first = 0;
    std::size_t count = 0;
  };

  std::vector<std::string_view> arguments_;
  std::vector<Request> requests_;
  std::size_t next_ = 0;
  std::string error_;
};

}  // namespace henge::net
