// What takes the place of monitoring.cpp in a build with HENGE_HTTP=OFF.
#include "cluster/runtime/monitoring.hpp"

namespace henge::runtime {
namespace {

Error left_out() {
  return {Errc::invalid_argument,
          "this build of Henge has no HTTP port: leave `http` empty, or build with HENGE_HTTP=ON"};
}

}  // namespace

Result<std::unique_ptr<net::HttpServer>> bind_http(const NodeOptions& options) {
  if (!options.http.empty()) return left_out();
  return std::unique_ptr<net::HttpServer>();
}

Result<void> serve_http(net::HttpServer& /*server*/, SystemHost& /*host*/,
                        const NodeOptions& /*options*/, const CertificateExpiry& /*expiry*/) {
  return left_out();
}

Result<void> renew_http(net::HttpServer& /*server*/, SystemHost& /*host*/,
                        const NodeOptions& /*options*/, const CertificateExpiry& /*expiry*/) {
  return left_out();
}

}  // namespace henge::runtime
