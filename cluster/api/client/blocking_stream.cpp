#include "cluster/api/client/blocking_stream.hpp"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "net/transport/resolver.hpp"

namespace henge::api {
namespace {

constexpr std::chrono::milliseconds longest_poll = std::chrono::hours(1);
constexpr std::size_t tls_record_bytes = 16'384;

Error socket_error(int number) {
  return {Errc::io, std::generic_category().message(number)};
}

/// Empties this thread's queue of OpenSSL errors, and words the first.
std::string take_tls_error() {
  const auto code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "the connection was closed";
}

}  // namespace

Result<void> BlockingStream::connect(const net::Address& address, const net::Tls& tls,
                                     Clock::time_point deadline) {
  const net::LookUp look_up = net::look_up(address.host);
  if (look_up.wait_until(deadline) != std::future_status::ready) {
    return net::look_up_failure(address.host, "no answer in time");
  }
  if (!look_up.get()) return look_up.get().error();
  Result<void> connected;
  for (const std::string& host : *look_up.get()) {
    connected = connect(net::Address{host, address.port}, deadline);
    if (connected) break;
  }
  if (!connected) return connected;
  if (!tls) return {};
  tls_ = net::new_session(tls);
  SSL_set_bio(tls_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  if (!net::expect_host(*tls_, address.host)) return tls_failure();
  return drive_tls([&] { return SSL_connect(tls_.get()); }, deadline);
}

Result<void> BlockingStream::write(std::string_view bytes, Clock::time_point deadline) {
  if (!tls_) return send(bytes, deadline);
  for (std::size_t size = 0; !bytes.empty(); bytes.remove_prefix(size)) {
    const auto record = bytes.substr(0, tls_record_bytes);
    const auto step = [&] { return SSL_write_ex(tls_.get(), record.data(), record.size(), &size); };
    if (auto written = drive_tls(step, deadline); !written) return written;
  }
  return {};
}

Result<std::size_t> BlockingStream::read(std::span<char> space, Clock::time_point deadline) {
  if (!tls_) return receive(space, deadline);
  std::size_t size = 0;
  const auto step = [&] { return SSL_read_ex(tls_.get(), space.data(), space.size(), &size); };
  if (auto done = drive_tls(step, deadline); !done) return done.error();
  return size;
}

bool BlockingStream::quiet() const {
  if (tls_ && BIO_ctrl_pending(SSL_get_rbio(tls_.get())) > 0) return false;
  char byte = 0;
  return ::recv(socket_, &byte, 1, MSG_PEEK) < 0 && errno == EAGAIN;
}

bool BlockingStream::wait_for_input(Clock::time_point deadline) const {
  if (tls_ && SSL_has_pending(tls_.get()) == 1) return true;
  return !quiet() || await(POLLIN, deadline).has_value();
}

void BlockingStream::shut_down() const {
  ::shutdown(socket_, SHUT_RDWR);
}

Result<void> BlockingStream::connect(const net::Address& numeric, Clock::time_point deadline) {
  const addrinfo hints{.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int malformed =
      ::getaddrinfo(numeric.host.c_str(), std::to_string(numeric.port).c_str(), &hints, &found);
  if (malformed != 0) return Error{Errc::io, ::gai_strerror(malformed)};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  const addrinfo& address = *found;
  close();
  socket_ = ::socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (socket_ < 0) return socket_error(errno);
  const int on = 1;
  ::setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (::connect(socket_, address.ai_addr, address.ai_addrlen) != 0 && errno != EINPROGRESS) {
    return socket_error(errno);
  }
  if (auto ready = await(POLLOUT, deadline); !ready) return ready;
  int failure = 0;
  socklen_t size = sizeof failure;
  ::getsockopt(socket_, SOL_SOCKET, SO_ERROR, &failure, &size);
  return failure == 0 ? Result<void>{} : socket_error(failure);
}

Result<void> BlockingStream::send(std::string_view bytes, Clock::time_point deadline) const {
  while (!bytes.empty()) {
    const auto sent = ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent >= 0) {
      bytes.remove_prefix(sent);
    } else if (errno != EAGAIN) {
      return socket_error(errno);
    } else if (auto ready = await(POLLOUT, deadline); !ready) {
      return ready;
    }
  }
  return {};
}

Result<std::size_t> BlockingStream::receive(std::span<char> space,
                                            Clock::time_point deadline) const {
  while (true) {
    if (auto ready = await(POLLIN, deadline); !ready) return ready.error();
    const auto size = ::recv(socket_, space.data(), space.size(), 0);
    if (size > 0) return static_cast<std::size_t>(size);
    if (size == 0) return Error{Errc::io, "the connection was closed"};
    if (errno != EAGAIN) return socket_error(errno);
  }
}

Result<void> BlockingStream::await(short events, Clock::time_point deadline) const {
  while (true) {
    const auto left =
        std::clamp(std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now()),
                   std::chrono::milliseconds(0), longest_poll);
    pollfd watched{.fd = socket_, .events = events};
    if (::poll(&watched, 1, static_cast<int>(left.count())) > 0) return {};
    if (Clock::now() >= deadline) return Error{Errc::io, "timed out"};
  }
}

void BlockingStream::close() const {
  if (socket_ >= 0) ::close(socket_);
}

Result<void> BlockingStream::drive_tls(const std::function<int()>& step,
                                       Clock::time_point deadline) {
  std::array<char, tls_record_bytes> buffer;
  while (true) {
    ERR_clear_error();
    const int state = SSL_get_error(tls_.get(), step());
    if (state != SSL_ERROR_NONE && state != SSL_ERROR_WANT_READ) return tls_failure();
    for (std::size_t size = 0;
         BIO_read_ex(SSL_get_wbio(tls_.get()), buffer.data(), buffer.size(), &size) == 1;) {
      if (auto sent = send({buffer.data(), size}, deadline); !sent) return sent;
    }
    if (state == SSL_ERROR_NONE) return {};
    const auto size = receive(buffer, deadline);
    if (!size) return size.error();
    BIO_write(SSL_get_rbio(tls_.get()), buffer.data(), static_cast<int>(*size));
  }
}

Error BlockingStream::tls_failure() const {
  const auto reason = take_tls_error();
  const auto trusted = net::check_certificate(*tls_);
  return trusted ? Error{Errc::io, "TLS: " + reason} : trusted.error();
}

}  // namespace henge::api
