// A node's HTTP port: where it may listen, and how it reads the node's vitals.
#pragma once

#include <memory>

#include "henge/options.hpp"
#include "henge/result.hpp"
#include "net/transport/http_server.hpp"

namespace henge::runtime {

class Machine;

/// Takes the port that `options.http` names, if the node may be exposed there. Null if none is.
Result<std::unique_ptr<net::HttpServer>> bind_http(const NodeOptions& options);

/// The machine must outlive the server.
Result<void> serve_http(net::HttpServer& server, Machine& machine, const NodeOptions& options);

}  // namespace henge::runtime
