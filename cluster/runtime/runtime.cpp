#include "cluster/runtime/runtime.hpp"

#include <algorithm>
#include <mutex>
#include <thread>

#include "cluster/runtime/clients/conversation.hpp"
#include "cluster/runtime/clients/embedded.hpp"
#include "cluster/runtime/monitoring.hpp"
#include "cluster/runtime/network.hpp"
#include "cluster/runtime/option_checks.hpp"
#include "cluster/runtime/renewal.hpp"
#include "cluster/runtime/startup.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;

// How long closing waits to hand over, for open requests to be answered (with the time that the
// handover has left over), and for the replies to be written.
constexpr std::chrono::milliseconds time_to_hand_over = 2s;
constexpr std::chrono::milliseconds time_to_finish = 1s;
constexpr std::chrono::milliseconds time_to_write = 1s;

/// A client that keeps the map reads it anew within this, and so turns to the new primaries.
constexpr std::chrono::milliseconds notice_to_clients = 400ms;

/// The pause before a failed storage is reopened doubles between these.
constexpr std::chrono::milliseconds first_repair_pause = 100ms;
constexpr std::chrono::milliseconds longest_repair_pause = 2s;

NodeOptions logging_to(LogQueue& queue, NodeOptions options) {
  options.log = queue.input();
  return options;
}

}  // namespace

class Runtime::Parts {
 public:
  explicit Parts(NodeOptions given)
      : log_queue(given.log), options(logging_to(log_queue, std::move(given))) {}
  ~Parts() { close(); }

  Result<void> open(const Launch& launch) {
    // First, so that a port that cannot be had leaves no half-made member behind.
    auto http = bind_http(options);
    if (!http) return http.error();
    http_ = std::move(*http);
    auto started = start_up(host, options, launch);
    if (!started) return started.error();
    name = std::move(*started);
    if (host.network() != nullptr) address = host.network()->address();
    repairer_ = std::thread([this] { repair(); });
    auto serving = http_ ? serve_http(*http_, host, options, certificate_expiry_) : Result<void>();
    if (serving) {
      renewal_.emplace(shared, options, certificate_expiry_, launch.reread_secrets,
                       std::bind_front(&Parts::renew, this));
    }
    if (serving && !options.password.empty() && options.password == options.secret) {
      shared.log(LogLevel::warning,
                 "the password is also the cluster's secret, so a client can pose as a peer: "
                 "make them differ");
    }
    return serving;
  }

  void close() {
    std::call_once(closed_, [this] {
      renewal_.reset();
      http_.reset();
      wind_down();
      if (repairer_.joinable()) repairer_.join();
      host.shut_down();
      log_queue.close();
    });
  }

  LogQueue log_queue;
  NodeOptions options;
  SystemHost host{options, log_queue};
  SharedCore& shared = host.shared();
  Embedded embedded{shared};
  std::string name;
  std::string address;

 private:
  Result<void> renew(const NodeOptions& renewed) {
    auto taken = host.renew(renewed);
    return taken && http_ ? renew_http(*http_, host, renewed, certificate_expiry_) : taken;
  }

  void hand_over() {
    std::optional<cluster::Version> before;
    if (const SharedCore::Turn turn(shared); shared.is_open()) {
      before = shared.core()->map().version;
      shared.core()->begin_stop();
      shared.flush();
    }
    if (!before) return;
    const auto done = [this] { return !shared.is_open() || shared.core()->handed_over(); };
    if (!shared.wait_until(done, time_to_hand_over)) {
      return shared.log(LogLevel::warning, "stops before it has handed everything over");
    }
    const auto routes_by_map = [](const auto& entry) { return entry.second->routes_by_map; };
    shared.wait_until(
        [&] {
          return !shared.is_open() || shared.core()->map().version == before ||
                 std::ranges::none_of(shared.sessions().clients(), routes_by_map);
        },
        notice_to_clients);
  }

  void wind_down() {
    const auto finish_by = std::chrono::steady_clock::now() + time_to_hand_over + time_to_finish;
    hand_over();
    {
      const SharedCore::Turn turn(shared);
      embedded.close_idle();
      shared.begin_closing();
    }
    shared.wait_until([this] { return shared.core() == nullptr || shared.core()->idle(); },
                      std::chrono::duration_cast<std::chrono::milliseconds>(
                          finish_by - std::chrono::steady_clock::now()));
    if (const SharedCore::Turn turn(shared); shared.core() != nullptr) {
      shared.core()->stop();
      shared.flush();
    }
    shared.wait_until([this] { return !shared.has_sessions() && host.links_written(); },
                      time_to_write);
    const SharedCore::Turn turn(shared);
    shared.halt();
  }

  /// Reopens the storage after each failure, for as long as it takes the disk to come back.
  void repair() try {
    std::string last_error;
    for (auto pause = first_repair_pause; shared.wait_for_breakdown(pause);) {
      const auto started = start_again(host, options);
      pause = started ? first_repair_pause : std::min(2 * pause, longest_repair_pause);
      const std::string error = started ? std::string() : started.error().message;
      if (started) {
        shared.log(LogLevel::info, "the storage is open again");
      } else if (error != last_error) {
        shared.log(LogLevel::error, "cannot reopen the storage yet: {}", error);
      }
      last_error = error;
    }
  } catch (const std::exception& exception) {
    shared.fail(exception);
  }

  CertificateExpiry certificate_expiry_ = 0;
  std::unique_ptr<net::HttpServer> http_;
  std::optional<Renewal> renewal_;
  std::thread repairer_;
  std::once_flag closed_;
};

Result<std::unique_ptr<Runtime>> Runtime::open(NodeOptions options, const Launch& launch) try {
  if (auto valid = check_options(options); !valid) return valid.error();
  auto parts = std::make_unique<Parts>(std::move(options));
  if (auto opened = parts->open(launch); !opened) return opened.error();
  return std::unique_ptr<Runtime>(new Runtime(std::move(parts)));
} catch (const std::runtime_error& error) {
  // Threads and event loops throw when the system has no more of them to give.
  return Error{Errc::io, fmt::format("cannot start the node: {}", error.what())};
}

Runtime::Runtime(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Runtime::~Runtime() = default;

const std::string& Runtime::name() const {
  return parts_->name;
}

const std::string& Runtime::address() const {
  return parts_->address;
}

std::chrono::milliseconds Runtime::request_timeout() const {
  return parts_->options.request_timeout;
}

void Runtime::log(LogLevel level, std::string_view message) {
  parts_->shared.log(level, "{}", message);
}

Result<void> Runtime::call(std::span<const net::Arguments> commands,
                           std::span<net::Reply> replies) {
  return parts_->embedded.call(commands, replies);
}

Result<std::unique_ptr<Conversation>> Runtime::converse(std::string requests) {
  return Conversation::open(parts_->shared, std::move(requests));
}

std::optional<Result<void>> Runtime::wait_for_end(std::chrono::milliseconds timeout) {
  return parts_->shared.wait_for_end(timeout);
}

void Runtime::close() {
  parts_->close();
}

void Runtime::crash() {
  parts_->shared.fail(Error{Errc::closed, "this node was made to crash"});
  parts_->close();
}

void Runtime::set_isolated(bool isolated) {
  parts_->host.set_isolated(isolated);
}

}  // namespace henge::runtime
