#include "net/transport/stream.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <netinet/tcp.h>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/connect.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>

#include "net/transport/resolver.hpp"

namespace henge::net {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using Executor = asio::io_context::executor_type;
using Socket = asio::basic_stream_socket<tcp, Executor>;

using Clock = std::chrono::steady_clock;

/// Less than any caller allows for a whole connection, so that the error names the cause.
constexpr std::chrono::milliseconds time_to_look_up{1500};
constexpr std::chrono::milliseconds look_up_poll_interval{2};
/// After this long a silent connection is probed, so that a vanished client's is freed.
constexpr int keepalive_seconds = 300;

Result<std::size_t> outcome(const error_code& error, std::size_t size = 0) {
  if (!error) return size;
  if (error.category() != asio::error::get_ssl_category()) return Error{Errc::io, error.message()};
  const char* reason = ERR_reason_error_string(static_cast<unsigned>(error.value()));
  return Error{Errc::unauthorized, fmt::format("TLS: {}", reason != nullptr ? reason : "failed")};
}

auto after_reading(Stream::Done done) {
  return [done = std::move(done)](const error_code& error, std::size_t size) {
    const bool ended =
        error && (error == asio::error::eof || error == asio::ssl::error::stream_truncated);
    done(outcome(ended ? error_code() : error, size));
  };
}

/// A program that the host starts must not keep a port or a connection open.
void close_on_exec(int descriptor) {
  ::fcntl(descriptor, F_SETFD, FD_CLOEXEC);
}

Error cannot_listen(const Address& address, const error_code& error) {
  return {Errc::io, fmt::format("cannot listen on {}: {}", address.to_string(), error.message())};
}

}  // namespace

struct Stream::Parts {
  explicit Parts(Loop& loop) : socket(loop.context()) {}

  /// For a socket that has just been connected.
  error_code tune() {
    const int descriptor = socket.native_handle();
    const int on = 1;
    close_on_exec(descriptor);
    ::setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    ::setsockopt(descriptor, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    ::setsockopt(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, &keepalive_seconds, sizeof(int));
    error_code error;
    return socket.non_blocking(true, error);
  }

  void connect(const std::vector<std::string>& hosts, std::uint16_t port, Done done) {
    std::vector<tcp::endpoint> endpoints;
    endpoints.reserve(hosts.size());
    for (const std::string& host : hosts)
      endpoints.emplace_back(asio::ip::make_address(host), port);
    asio::async_connect(socket, endpoints,
                        [this, done = std::move(done)](const error_code& error, const auto&) {
                          done(outcome(error ? error : tune()));
                        });
  }

  /// It polls, as a look-up may outlast the loop, and so cannot post to it.
  void connect_when_found(const Address& address, const LookUp& found, Clock::time_point deadline,
                          Done done) {
    const auto has_ended = [found] {
      return found.wait_for(Clock::duration()) == std::future_status::ready;
    };
    if (has_ended() && found.get()) return connect(*found.get(), address.port, std::move(done));
    const auto timer =
        std::make_shared<asio::steady_timer>(socket.get_executor(), look_up_poll_interval);
    timer->async_wait([this, timer, address, found, deadline, has_ended,
                       done = std::move(done)](const error_code&) {
      if (has_ended() && !found.get()) return done(found.get().error());
      if (closed || Clock::now() >= deadline)
        return done(look_up_failure(address.host, "no answer in time"));
      connect_when_found(address, found, deadline, done);
    });
  }

  void add_tls(const Tls& settings) {
    tls = std::make_unique<asio::ssl::stream<Socket&>>(socket, new_session(settings).release());
  }

  void shake_hands(asio::ssl::stream_base::handshake_type role, Done done) {
    tls->async_handshake(role, [this, done = std::move(done)](const error_code& error) {
      const auto trusted = check_certificate(*tls->native_handle());
      done(trusted ? outcome(error) : trusted.error());
    });
  }

  /// The TLS layer's own timers stay on the first loop, so its handlers must name their loop.
  template <class Handler>
  auto on_this_loop(Handler handler) {
    return asio::bind_executor(socket.get_executor(), std::move(handler));
  }

  Socket socket;
  std::unique_ptr<asio::ssl::stream<Socket&>> tls;
  bool closed = false;
};

Stream::Stream(Loop& loop) : parts_(std::make_unique<Parts>(loop)) {}

Stream::~Stream() = default;

void Stream::connect(const Address& address, Done done) {
  parts_->connect_when_found(address, look_up(address.host), Clock::now() + time_to_look_up,
                             std::move(done));
}

void Stream::start_tls(const Tls& tls, const std::string& host, Done done) {
  parts_->add_tls(tls);
  if (!expect_host(*parts_->tls->native_handle(), host)) close();
  parts_->shake_hands(asio::ssl::stream_base::client, std::move(done));
}

void Stream::accept_tls(const Tls& tls, Done done) {
  parts_->add_tls(tls);
  parts_->shake_hands(asio::ssl::stream_base::server, std::move(done));
}

bool Stream::has_trusted_certificate() const {
  return parts_->tls && SSL_get0_peer_certificate(parts_->tls->native_handle()) != nullptr;
}

std::string Stream::remote_address() const {
  error_code ignored;
  const auto endpoint = parts_->socket.remote_endpoint(ignored);
  return Address{endpoint.address().to_string(), endpoint.port()}.to_string();
}

void Stream::read_some(std::span<char> space, Done done) {
  const auto buffer = asio::buffer(space.data(), space.size());
  if (parts_->tls) {
    parts_->tls->async_read_some(buffer, parts_->on_this_loop(after_reading(std::move(done))));
  } else {
    parts_->socket.async_read_some(buffer, after_reading(std::move(done)));
  }
}

void Stream::peek(std::span<char> space, Done done) {
  parts_->socket.async_receive(asio::buffer(space.data(), space.size()), Socket::message_peek,
                               after_reading(std::move(done)));
}

void Stream::write(std::string_view bytes, Done done) {
  auto written = [done = std::move(done)](const error_code& error, std::size_t size) {
    done(outcome(error, size));
  };
  // By default Asio offers the socket only 64 KiB at a time.
  const auto all = [](const error_code& error, std::size_t) { return error ? 0 : SIZE_MAX; };
  if (parts_->tls) {
    asio::async_write(*parts_->tls, asio::buffer(bytes), parts_->on_this_loop(std::move(written)));
  } else {
    asio::async_write(parts_->socket, asio::buffer(bytes), all, std::move(written));
  }
}

std::size_t Stream::try_write(std::string_view bytes) {
  error_code left_to_write;
  return parts_->tls ? 0 : parts_->socket.write_some(asio::buffer(bytes), left_to_write);
}

bool Stream::write_at_once(std::string_view bytes) {
  error_code error;
  const std::size_t taken =
      parts_->tls ? parts_->tls->write_some(asio::buffer(bytes), error) : try_write(bytes);
  return !error && taken == bytes.size();
}

void Stream::finish_writing() {
  error_code error;
  error = parts_->socket.shutdown(Socket::shutdown_send, error);
}

Result<void> Stream::move_to(Loop& loop) {
  Socket& socket = parts_->socket;
  error_code error;
  const tcp protocol = socket.local_endpoint(error).protocol();
  if (error) return outcome(error).error();
  const int descriptor = socket.release();
  socket = Socket(loop.context());
  if (socket.assign(protocol, descriptor, error)) ::close(descriptor);
  if (error || socket.non_blocking(true, error)) return outcome(error).error();
  return {};
}

void Stream::close() {
  error_code error;
  parts_->closed = true;
  error = parts_->socket.close(error);
}

struct Listener::Parts {
  Parts(Loop& loop, Address given) : acceptor(loop.context()), address(std::move(given)) {}

  asio::basic_socket_acceptor<tcp, Executor> acceptor;
  Address address;
  asio::ip::address ip;
};

Result<std::unique_ptr<Listener>> Listener::bind(Loop& loop, const Address& address) {
  auto parts = std::make_unique<Parts>(loop, address);
  auto& acceptor = parts->acceptor;
  error_code error;
  const auto found = tcp::resolver(loop.context())
                         .resolve(address.host, std::to_string(address.port),
                                  tcp::resolver::numeric_service, error);
  if (error) return cannot_listen(address, error);
  // Of a name's addresses, IPv4 is the one that most clients try.
  const auto v4 = std::find_if(found.begin(), found.end(),
                               [](const auto& each) { return each.endpoint().address().is_v4(); });
  const tcp::endpoint endpoint = *(v4 != found.end() ? v4 : found.begin());
  if (acceptor.open(endpoint.protocol(), error) ||
      acceptor.set_option(Socket::reuse_address(true), error) || acceptor.bind(endpoint, error)) {
    return cannot_listen(address, error);
  }
  close_on_exec(acceptor.native_handle());
  parts->ip = endpoint.address();
  parts->address.port = acceptor.local_endpoint().port();
  return std::unique_ptr<Listener>(new Listener(std::move(parts)));
}

Listener::Listener(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Listener::~Listener() = default;

const Address& Listener::address() const {
  return parts_->address;
}

bool Listener::is_loopback() const {
  return parts_->ip.is_loopback();
}

bool Listener::is_wildcard() const {
  return parts_->ip.is_unspecified();
}

Result<void> Listener::listen() {
  error_code error;
  if (parts_->acceptor.listen(Socket::max_listen_connections, error)) {
    return cannot_listen(address(), error);
  }
  return {};
}

void Listener::accept(Stream& stream, Stream::Done done) {
  parts_->acceptor.async_accept(stream.parts_->socket,
                                [&stream, done = std::move(done)](const error_code& error) {
                                  done(outcome(error ? error : stream.parts_->tune()));
                                });
}

}  // namespace henge::net
