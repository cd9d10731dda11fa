// A client's blocking byte stream, plain or TLS, with a deadline on every step. It needs no event
// loop, so a request costs its caller's thread two or three system calls and no hop.
#pragma once

#include <chrono>
#include <functional>
#include <span>
#include <string_view>

#include "henge/result.hpp"
#include "net/address.hpp"
#include "net/transport/tls.hpp"

namespace henge::api {

using Clock = std::chrono::steady_clock;

/// For one thread at a time. It raises no SIGPIPE. After an error, drop it.
class BlockingStream {
 public:
  BlockingStream() = default;
  BlockingStream(const BlockingStream&) = delete;
  BlockingStream& operator=(const BlockingStream&) = delete;
  ~BlockingStream() { close(); }

  /// Call it once. With `tls` it shakes hands, and checks that the certificate names the host.
  Result<void> connect(const net::Address& address, const net::Tls& tls,
                       Clock::time_point deadline);

  Result<void> write(std::string_view bytes, Clock::time_point deadline);
  /// At least one byte. The end of the stream is an error.
  Result<std::size_t> read(std::span<char> space, Clock::time_point deadline);
  /// Nothing has arrived, not even the end. It does not wait.
  bool quiet() const;
  /// Waits for something to read, or the end. False at the deadline, which does no harm.
  bool wait_for_input(Clock::time_point deadline) const;
  /// From any thread: ends the stream, and so any wait for it.
  void shut_down() const;

 private:
  Result<void> connect(const net::Address& numeric, Clock::time_point deadline);
  Result<void> send(std::string_view bytes, Clock::time_point deadline) const;
  Result<std::size_t> receive(std::span<char> space, Clock::time_point deadline) const;
  Result<void> await(short events, Clock::time_point deadline) const;
  void close() const;

  /// Repeats an OpenSSL call until it succeeds, carrying its bytes to and from the socket.
  Result<void> drive_tls(const std::function<int()>& step, Clock::time_point deadline);
  Error tls_failure() const;

  int socket_ = -1;
  /// OpenSSL sees only memory, as its own sockets raise SIGPIPE.
  net::TlsSession tls_{nullptr, nullptr};
};

}  // namespace henge::api
