// TCP connections, plain or TLS, on a Loop. The header shows no Asio, which is slow to compile.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "henge/result.hpp"
#include "net/address.hpp"
#include "net/transport/loop.hpp"
#include "net/transport/tls.hpp"

namespace henge::net {

/// For its loop's thread. One read and one write may be under way, and the stream must outlive them
/// unless the loop has stopped. Each `done` runs once, and never within the call.
class Stream {
 public:
  /// Takes the count of bytes, where there is one.
  using Done = std::function<void(const Result<std::size_t>&)>;

  explicit Stream(Loop& loop);
  ~Stream();

  void connect(const Address& address, Done done);
  /// Shakes hands as the client, and checks that the server's certificate names `host`.
  void start_tls(const Tls& tls, const std::string& host, Done done);
  /// Shakes hands as the server. A client need show no certificate, but one shown must be trusted.
  void accept_tls(const Tls& tls, Done done);
  bool has_trusted_certificate() const;
  std::string remote_address() const;

  /// Reads no bytes only at the end of the stream.
  void read_some(std::span<char> space, Done done);
  /// As read_some(), but leaves the bytes to be read. Not under TLS.
  void peek(std::span<char> space, Done done);
  void write(std::string_view bytes, Done done);
  /// Writes what the socket takes at once, which may be nothing, and returns how much that is.
  std::size_t try_write(std::string_view bytes);
  /// For a few bytes, under TLS too, from any thread while the loop runs none of its handlers. If
  /// the socket has no room for them, it returns false, and the stream is of no more use.
  bool write_at_once(std::string_view bytes);
  /// The other side reads the end of the stream.
  void finish_writing();

  /// Hands an idle stream to another loop, which must be destroyed before its first.
  Result<void> move_to(Loop& loop);
  /// What is under way fails.
  void close();

 private:
  friend class Listener;
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

class Listener {
 public:
  /// Takes the port, but refuses connections until listen().
  static Result<std::unique_ptr<Listener>> bind(Loop& loop, const Address& address);
  ~Listener();

  /// As it was given, with the real port.
  const Address& address() const;
  bool is_loopback() const;
  bool is_wildcard() const;

  Result<void> listen();
  /// Connects a new stream to the next caller.
  void accept(Stream& stream, Stream::Done done);

 private:
  struct Parts;
  explicit Listener(std::unique_ptr<Parts> parts);
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::net
