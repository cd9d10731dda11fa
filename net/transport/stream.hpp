// TCP connections, plain or TLS, on a Loop. The header shows no Asio, which is slow to compile.
#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "henge/result.hpp"
#include "net/address.hpp"
#include "net/transport/loop.hpp"

namespace boost::asio::ssl {
class context;  // NOLINT(readability-identifier-naming): Asio's name
}

namespace henge::net {

/// A certificate to show, and the one authority to trust. Null stands for no TLS.
using Tls = std::shared_ptr<boost::asio::ssl::context>;

/// A client may go without `cert` and `key`. With no `ca`, the system's authorities are trusted.
Result<Tls> load_tls(const std::filesystem::path& cert, const std::filesystem::path& key,
                     const std::filesystem::path& ca);

/// The first byte that a TLS client sends.
inline constexpr char tls_first_byte = '\x16';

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
