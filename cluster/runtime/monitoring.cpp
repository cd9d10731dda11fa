#include "cluster/runtime/monitoring.hpp"

#include <thread>

#include "cluster/http/monitor.hpp"
#include "cluster/runtime/machine.hpp"
#include "cluster/runtime/network.hpp"
#include "cluster/runtime/options.hpp"

namespace henge::runtime {
namespace {

using Clock = std::chrono::steady_clock;

/// Anyone may ask for /readyz, so each reading is followed by a rest of this many times its
/// length. However often they ask, the lock is left to the clients for nine tenths of the time.
constexpr int rest_factor = 9;

class VitalsReader {
 public:
  explicit VitalsReader(Machine& machine) : machine_(machine) {}

  Result<http::Vitals> operator()() {
    std::this_thread::sleep_until(rested_at_);
    Hub& hub = machine_.hub();
    const Hub::Turn turn(hub);
    const cluster::Core* core = hub.core();
    if (core == nullptr) return hub.refusal();

    const auto started = Clock::now();
    http::Vitals vitals{
        .status = core->status(),
        .counters = core->counters(),
        .serving = hub.is_open() && core->phase() == cluster::Phase::running && core->serving(),
        .commands = hub.sessions().commands(),
        .clients = hub.sessions().sessions(),
        .latencies = hub.sessions().latencies(),
        .storage = machine_.directory().shared_storage().lock()->statistics()};
    if (Network* network = machine_.network()) {
      vitals.partition_bytes_sent = network->transfers().bytes_sent();
      vitals.partition_bytes_received = network->transfers().bytes_received();
    }
    const auto finished = Clock::now();
    rested_at_ = finished + rest_factor * (finished - started);
    return vitals;
  }

 private:
  Machine& machine_;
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

Result<void> serve_http(net::HttpServer& server, Machine& machine, const NodeOptions& options) {
  const auto tls = load_tls(options.tls);
  if (!tls) return tls.error();
  const http::Monitor monitor{.read = VitalsReader(machine), .password = options.password};
  if (auto served = server.serve(*tls, monitor); !served) return served;
  machine.hub().log(LogLevel::info, "the dashboard is at {}://{}/", *tls ? "https" : "http",
                    server.listener().address().to_string());
  return {};
}

}  // namespace henge::runtime
