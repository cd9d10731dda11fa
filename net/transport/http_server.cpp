// HttpServer: Boost.Beast parses and formats, and a coroutine for each connection moves the bytes.
#include "net/transport/http_server.hpp"

#include "net/base64.hpp"
#include "net/transport/wire.hpp"

#include <fmt/core.h>
#include <openssl/ssl.h>
#include <boost/beast/core/string.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include <array>
#include <list>
#include <sstream>

namespace henge::net {
namespace {

namespace beast = boost::beast;
namespace http = beast::http;

constexpr std::uint32_t max_request_bytes = 8 << 10;
/// Beyond this the connection that has waited longest is closed, so idle ones lock nobody out.
constexpr std::size_t max_connections = 64;
/// For a handshake, and for a whole request, counted from the end of the last response.
constexpr std::chrono::seconds time_to_ask{5};
constexpr std::chrono::seconds time_to_read{30};
/// After a failed accept, which with no descriptors left would fail again at once.
constexpr std::chrono::milliseconds accept_pause{100};

using Parser = http::request_parser<http::empty_body>;

std::optional<std::string> password_in(std::string_view authorization) {
  const std::size_t space = authorization.find(' ');
  if (space == std::string_view::npos) return std::nullopt;
  const std::string_view scheme = authorization.substr(0, space);
  std::string_view credentials = authorization.substr(space + 1);
  if (beast::iequals(scheme, "Bearer")) return std::string(credentials);
  if (!beast::iequals(scheme, "Basic")) return std::nullopt;
  while (credentials.starts_with(' ')) credentials.remove_prefix(1);
  const auto pair = from_base64(credentials);
  const std::size_t colon = pair ? pair->find(':') : std::string::npos;
  return colon == std::string::npos ? std::nullopt : std::optional(pair->substr(colon + 1));
}

std::string serialize(HttpResponse answer, bool with_body, bool keep_alive) {
  http::response<http::string_body> response;
  response.keep_alive(keep_alive);
  response.result(answer.status);
  response.set(http::field::content_type, answer.content_type);
  response.set(http::field::cache_control, "no-store");
  response.set("Content-Security-Policy",
               "default-src 'self'; img-src data:; frame-ancestors 'none'");
  response.set("X-Content-Type-Options", "nosniff");
  if (answer.status == 401)
    response.set(http::field::www_authenticate, R"(Basic realm="henge", charset="UTF-8")");
  if (answer.status == 405) response.set(http::field::allow, "GET, HEAD");
  response.body() = std::move(answer.body);
  response.prepare_payload();
  if (!with_body) response.body().clear();
  std::ostringstream bytes;
  bytes << response;
  return std::move(bytes).str();
}

/// Parses a request's header, and leaves in `unread` what came after it.
Task<beast::error_code> read_header(Wire& wire, std::string& unread, Parser& parser) {
  parser.header_limit(max_request_bytes);
  for (std::array<char, 2048> space{};;) {
    beast::error_code error = http::error::need_more;
    if (!unread.empty()) unread.erase(0, parser.put(boost::asio::buffer(unread), error));
    if (error != http::error::need_more) co_return error;
    const std::size_t size = co_await wire.read_some(space);
    unread.append(space.data(), size);
  }
}

HttpResponse refusal_for(const beast::error_code& error) {
  if (error != http::error::header_limit) return {400, "malformed request\n"};
  return {431, fmt::format("a request is limited to {} bytes\n", max_request_bytes)};
}

}  // namespace

class HttpServer::Parts {
 public:
  ~Parts() { loop.stop(); }

  Task<> accept() {
    for (bool failed = false;;) {
      if (failed) co_await sleep_for(loop, accept_pause);
      const auto wire = std::make_shared<Wire>(loop);
      try {
        co_await wire->accept(*listener);
        failed = false;
      } catch (const Failure&) {
        failed = true;
        continue;
      }
      if (wires_.size() == max_connections) {
        wires_.front()->stream().close();
        wires_.pop_front();
      }
      wires_.push_back(wire);
      spawn(loop, converse(wire), [this, wire](const Result<void>&) { wires_.remove(wire); });
    }
  }

  /// An exception costs only the connection on which it was thrown.
  Loop loop{"henge-http", [](const std::exception&) {}};
  std::unique_ptr<Listener> listener;
  Tls tls;
  Handler handler;

 private:
  Task<> converse(std::shared_ptr<Wire> wire) {
    wire->expire_after(time_to_ask);
    if (tls) co_await wire->accept_tls(tls);
    std::string unread;
    for (bool again = true; again;) {
      Parser parser;
      const beast::error_code error = co_await read_header(*wire, unread, parser);
      again = !error && parser.is_done() && parser.keep_alive();  // A body is never read.
      const std::string response = serialize(error ? refusal_for(error) : answer_to(parser.get()),
                                             parser.get().method() != http::verb::head, again);
      if (const auto place = std::ranges::find(wires_, wire); place != wires_.end()) {
        wires_.splice(wires_.end(), wires_, place);
      }
      wire->expire_after(time_to_read);
      co_await wire->write(response);
      wire->expire_after(time_to_ask);
    }
    co_await wire->drain();  // To close with bytes unread could cost the client its answer.
  }

  HttpResponse answer_to(const Parser::value_type& request) const {
    if (request.method() != http::verb::get && request.method() != http::verb::head) {
      return {405, "this server is read-only\n"};
    }
    const std::string_view target = request.target();
    return handler({.path = target.substr(0, target.find('?')),
                    .password = password_in(request[http::field::authorization])});
  }

  std::list<std::shared_ptr<Wire>> wires_;  ///< By the time of their last request.
};

HttpServer::HttpServer(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

HttpServer::~HttpServer() = default;

Result<std::unique_ptr<HttpServer>> HttpServer::bind(const Address& address) {
  auto parts = std::make_unique<Parts>();
  auto listener = Listener::bind(parts->loop, address);
  if (!listener) return listener.error();
  parts->listener = std::move(*listener);
  return std::unique_ptr<HttpServer>(new HttpServer(std::move(parts)));
}

const Listener& HttpServer::listener() const {
  return *parts_->listener;
}

Result<void> HttpServer::serve(Tls tls, Handler handler) {
  if (auto listening = parts_->listener->listen(); !listening) return listening;
  renew(std::move(tls), std::move(handler));
  spawn(parts_->loop, parts_->accept(), [](const Result<void>&) {});
  return {};
}

void HttpServer::renew(Tls tls, Handler handler) {
  // A browser that is asked for a certificate stops to have its user choose one.
  if (tls) SSL_CTX_set_verify(tls.get(), SSL_VERIFY_NONE, nullptr);
  parts_->loop.post([&parts = *parts_, tls = std::move(tls), handler = std::move(handler)] {
    parts.tls = tls;
    parts.handler = handler;
  });
}

}  // namespace henge::net
