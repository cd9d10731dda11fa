// A small read-only HTTP/1.1 server. It has a thread of its own, so its clients delay nobody else.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "henge/result.hpp"
#include "net/transport/stream.hpp"

namespace henge::net {

/// A GET or a HEAD. The server refuses every other method itself.
struct HttpRequest {
  std::string_view path;                ///< Without the query.
  std::optional<std::string> password;  ///< A bearer token, or that of any Basic user.
};

struct HttpResponse {
  unsigned status = 200;  ///< 401 asks a browser for a password.
  std::string body;
  std::string_view content_type = "text/plain; charset=utf-8";
};

/// The size of a request, the time that it may take and the number of connections are all bounded.
/// A page that it serves may load and run only files from the same server.
class HttpServer {
 public:
  /// Runs on the server's thread.
  using Handler = std::function<HttpResponse(const HttpRequest&)>;

  /// Takes the port, but refuses connections until serve().
  static Result<std::unique_ptr<HttpServer>> bind(const Address& address);
  /// Waits for a running handler, and closes every connection.
  ~HttpServer();

  const Listener& listener() const;
  /// Call it once. `tls` must be its alone, as it is changed to ask clients for no certificate.
  Result<void> serve(Tls tls, Handler handler);
  /// From any thread: replaces what serve() was given.
  void renew(Tls tls, Handler handler);

 private:
  class Parts;
  explicit HttpServer(std::unique_ptr<Parts> parts);
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::net
