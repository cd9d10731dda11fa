// A node's HTTP port: where it may listen, and how it reads the node's snapshot.
#pragma once

#include <memory>

#include "cluster/runtime/renewal.hpp"
#include "henge/options.hpp"
#include "henge/result.hpp"
#include "net/transport/http_server.hpp"

namespace henge::runtime {

class SystemHost;

/// Takes the port that `options.http` names, if the node may be exposed there. Null if none is.
Result<std::unique_ptr<net::HttpServer>> bind_http(const NodeOptions& options);

/// The host and `expiry` must outlive the server.
Result<void> serve_http(net::HttpServer& server, SystemHost& host, const NodeOptions& options,
                        const CertificateExpiry& expiry);
/// The same for a server that runs, with another password or certificate.
Result<void> renew_http(net::HttpServer& server, SystemHost& host, const NodeOptions& options,
                        const CertificateExpiry& expiry);

}  // namespace henge::runtime
