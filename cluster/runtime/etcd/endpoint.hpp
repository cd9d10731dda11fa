// One member of etcd, through its v3 JSON gateway: a connection that is kept, and a login.
#pragma once

#include <boost/json/value.hpp>

#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "cluster/core/map/etcd_settings.hpp"
#include "cluster/runtime/etcd/http.hpp"
#include "henge/options.hpp"

namespace henge::etcd {

inline constexpr std::chrono::milliseconds call_timeout{3000};

/// The string at a JSON pointer. Empty if there is none, as the gateway leaves out what is empty.
std::string_view text_at(const boost::json::value& json, std::string_view pointer);
/// Null if there is none.
const boost::json::value* find_at(const boost::json::value& json, std::string_view pointer);

/// For its loop's thread. Calls may overlap, and they throw a net::Failure.
class Endpoint {
 public:
  Endpoint(net::Loop& loop, std::string url, EtcdCredentials credentials);

  const std::string& url() const { return url_; }
  void set_password(const std::string& password) { credentials_.password = password; }

  /// Adds to `sent` each time that the request goes out and may take effect.
  net::Task<boost::json::value> call(std::string_view path, std::string_view request,
                                     unsigned& sent);
  /// Gives each result of a watch to `take`, until the watch fails.
  net::Task<> watch(std::string_view request, std::function<void(const boost::json::value&)> take);
  /// Makes watch() fail.
  void end_watch();

 private:
  using Connection = std::shared_ptr<HttpConnection>;

  net::Task<Connection> connect();
  net::Task<> log_in(HttpConnection& connection);
  net::Task<boost::json::value> call_on(Connection connection, std::string_view path,
                                        std::string_view request, unsigned& sent);

  net::Loop& loop_;
  std::string url_;
  EtcdCredentials credentials_;
  /// Nothing before a login, and empty if etcd asks for none.
  std::optional<std::string> token_;
  Connection idle_;
  std::weak_ptr<HttpConnection> watching_;
};

}  // namespace henge::etcd
