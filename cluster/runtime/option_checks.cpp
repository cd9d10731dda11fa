#include "cluster/runtime/option_checks.hpp"

#include <fmt/core.h>

#include <chrono>

#include "cluster/core/map/etcd_settings.hpp"
#include "cluster/runtime/etcd/etcd_store.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;

constexpr unsigned max_threads = 256;
constexpr std::uint64_t min_memory = std::uint64_t{16} << 20;
constexpr std::chrono::milliseconds shortest_timeout = 50ms;
constexpr std::chrono::hours longest_timeout = 24h;
constexpr std::chrono::days longest_repair_after{3650};

template <class... Arguments>
Error invalid(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  return {Errc::invalid_argument, fmt::format(format, std::forward<Arguments>(arguments)...)};
}

Result<void> check_amounts(const NodeOptions& options) {
  if (options.threads < 1 || options.threads > max_threads) {
    return invalid("threads must be from 1 to {}, not {}", max_threads, options.threads);
  }
  if (options.memory < min_memory) {
    return invalid("memory must be at least {} MiB, not {} bytes", min_memory >> 20,
                   options.memory);
  }
  for (const auto& [name, time] : {std::pair("failure-timeout", options.failure_timeout),
                                   std::pair("request-timeout", options.request_timeout)}) {
    if (time < shortest_timeout || time > longest_timeout) {
      return invalid("{} must be from {} ms to {} hours", name, shortest_timeout.count(),
                     longest_timeout.count());
    }
  }
  if (options.repair_after < 0ms || options.repair_after > longest_repair_after) {
    return invalid("repair-after must be from 0 to {} days", longest_repair_after.count());
  }
  if (const auto keepers = options.keepers.value_or(1); keepers % 2 == 0 || keepers > 5) {
    return invalid("keepers must be 1, 3 or 5, not {}", keepers);
  }
  if (options.scrub_interval < 0ms) return invalid("scrub-interval must not be negative");
  return {};
}

Result<void> check_etcd(const NodeOptions& options) {
  if (auto usable = etcd::check_credentials(options.etcd_credentials); !usable) return usable;
  if (options.etcd.empty()) {
    return options.etcd_prefix ? invalid("--etcd-prefix needs --etcd") : Result<void>{};
  }
  if (options.keepers) return invalid("a cluster that uses --etcd has no --keepers");
  cluster::EtcdSettings settings{options.etcd};
  if (options.etcd_prefix) settings.prefix = *options.etcd_prefix;
  return check_etcd_settings(settings);
}

}  // namespace

Result<void> check_options(const NodeOptions& options) {
  if (options.dir.empty()) return invalid("a node needs a data directory");
  for (const std::string& seed : options.join) {
    if (const auto address = net::Address::parse(seed); !address) return address.error();
  }
  if (!options.join.empty() && !options.password.empty() && options.secret.empty()) {
    return invalid("a node with a password and no secret takes no peers: give --secret-file too");
  }
  if (auto valid = check_etcd(options); !valid) return valid;
  return check_amounts(options);
}

Result<net::Tls> load_tls(const TlsOptions& options) {
  if (options.cert.empty() && options.key.empty() && options.ca.empty()) return net::Tls();
  if (options.cert.empty() || options.key.empty() || options.ca.empty()) {
    return invalid("TLS needs all of --tls-cert, --tls-key and --tls-ca");
  }
  return net::load_tls(options.cert, options.key, options.ca);
}

Result<std::string> public_address(const NodeOptions& options, const net::Listener& listener) {
  const bool guarded = !options.password.empty() && !options.secret.empty();
  if (!listener.is_loopback() && !guarded && !options.insecure) {
    return Error{Errc::refused,
                 fmt::format("{} is open to other machines: give both --password-file and "
                             "--secret-file, or --insecure on a network that you trust",
                             options.listen)};
  }
  if (options.advertise.empty()) {
    if (!listener.is_wildcard()) return listener.address().to_string();
    return invalid("{} is no address for others to dial: give them one with --advertise HOST:PORT",
                   options.listen);
  }
  auto address = net::Address::parse(options.advertise);
  if (!address) return address.error();
  if (address->host == "0.0.0.0" || address->host == "::") {
    return invalid("cannot advertise {}: it is no address for others to dial", options.advertise);
  }
  if (address->port == 0) address->port = listener.address().port;
  return address->to_string();
}

}  // namespace henge::runtime
