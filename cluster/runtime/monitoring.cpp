#include "cluster/runtime/monitoring.hpp"

#include <thread>

#include "cluster/runtime/http/monitor.hpp"
#include "cluster/runtime/network.hpp"
#include "cluster/runtime/option_checks.hpp"
#include "cluster/runtime/system_host.hpp"

namespace henge::runtime {
namespace {

using Clock = std::chrono::steady_clock;

/// Anyone may ask for /readyz, so each reading is followed by a rest of this many times its
/// length. However often they ask, the lock is left to the clients for nine tenths of the time.
constexpr int rest_factor = 9;

class SnapshotReader {
 public:
  SnapshotReader(SystemHost& host, const CertificateExpiry& expiry)
      : host_(host), expiry_(expiry) {}

  Result<http::NodeSnapshot> operator()() {
    std::this_thread::sleep_until(rested_at_);
    SharedCore& shared = host_.shared();
    const SharedCore::Turn turn(shared);
    const cluster::Core* core = shared.core();
    if (core == nullptr && shared.ending()) return shared.refusal();

    const auto started = Clock::now();
    http::NodeSnapshot snapshot{.commands = shared.sessions().commands(),
                                .clients = shared.sessions().clients().size(),
                                .latencies = shared.sessions().latencies(),
                                .time_in_turns = shared.time_in_turns(),
                                .dropped_log_lines = host_.log_queue().dropped(),
                                .certificate_expiry = expiry_};
    if (core == nullptr) {
      snapshot.failure = shared.refusal().message;
      return snapshot;
    }
    snapshot.status = core->status();
    snapshot.counters = core->counters();
    snapshot.serving =
        shared.is_open() && core->phase() == cluster::Phase::running && core->serving();
    snapshot.storage = host_.directory().shared_storage().lock()->statistics();
    snapshot.history = core->history();
    if (!core->map().store.keeper) snapshot.store_trouble = host_.etcd().trouble();
    if (Network* network = host_.network()) {
      snapshot.partition_bytes_sent = network->transfers().bytes_sent();
      snapshot.partition_bytes_received = network->transfers().bytes_received();
    }
    const auto finished = Clock::now();
    rested_at_ = finished + rest_factor * (finished - started);
    return snapshot;
  }

 private:
  SystemHost& host_;
  const CertificateExpiry& expiry_;
  Clock::time_point rested_at_;
};

}  // namespace

Result<std::unique_ptr<net::HttpServer>> bind_http(const NodeOptions& options) {
  if (options.http.empty()) return std::unique_ptr<net::HttpServer>();
  const auto about_http = [](const Error& error) {
    return Error{error.code, "--http: " + error.message};
  };
  const auto address = net::Address::parse(options.http);
  if (!address) return about_http(address.error());
  auto server = net::HttpServer::bind(*address);
  if (!server) return about_http(server.error());
  if (!(*server)->listener().is_loopback() && options.password.empty() && !options.insecure) {
    return Error{Errc::refused,
                 fmt::format("--http {} is open to other machines: give --password-file, or "
                             "--insecure on a network that you trust",
                             options.http)};
  }
  return server;
}

Result<void> serve_http(net::HttpServer& server, SystemHost& host, const NodeOptions& options,
                        const CertificateExpiry& expiry) {
  const auto tls = load_tls(options.tls);
  if (!tls) return tls.error();
  const http::Monitor monitor{.read = SnapshotReader(host, expiry), .password = options.password};
  if (auto served = server.serve(*tls, monitor); !served) return served;
  host.shared().log(LogLevel::info, "the dashboard is at {}://{}/", *tls ? "https" : "http",
                    server.listener().address().to_string());
  return {};
}

Result<void> renew_http(net::HttpServer& server, SystemHost& host, const NodeOptions& options,
                        const CertificateExpiry& expiry) {
  const auto tls = load_tls(options.tls);
  if (!tls) return tls.error();
  server.renew(*tls,
               http::Monitor{.read = SnapshotReader(host, expiry), .password = options.password});
  return {};
}

}  // namespace henge::runtime
