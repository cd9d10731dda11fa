// How a node is opened and how a client connects. Most fields are flags of `henge serve` too.
// Fields are only ever added, so that designated initialisers keep compiling.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace henge {

enum class Sync {
  everysec,  ///< A power cut on all of a partition's copies at once may cost the last second.
  always,    ///< Every write is synced before its reply.
};

enum class LogLevel { debug, info, warning, error };

/// Called on a thread of the node's, one line at a time. It must not call the node. Lines that it
/// is too slow for are dropped, and closing the node waits for a call that is under way.
using LogHandler = std::function<void(LogLevel, std::string_view)>;

/// PEM files. TLS is on when any is given.
struct TlsOptions {
  std::filesystem::path cert{};
  std::filesystem::path key{};
  std::filesystem::path ca{};
};

/// How this node reaches etcd. Unlike the endpoints, these are never shared with other nodes.
struct EtcdCredentials {
  std::string user{};
  std::string password{};
  TlsOptions tls{};
};

struct NodeOptions {
  std::filesystem::path dir{};
  std::string listen{};             ///< HOST:PORT; port 0 takes a free one. Empty opens no socket.
  std::string advertise{};          ///< The address that others dial, if it is not `listen`.
  std::string name{};               ///< Made up for a new directory if empty.
  std::vector<std::string> join{};  ///< Any members. A new directory without them founds a cluster.
  std::optional<double> weight{};   ///< 1 for a new directory.
  std::optional<std::string> zone{};
  std::uint64_t memory = std::uint64_t{512} << 20;  ///< In bytes: memtables, caches and buffers.
  Sync sync = Sync::everysec;
  unsigned threads = 1;  ///< For client connections.
  std::chrono::milliseconds failure_timeout{2'000};
  std::chrono::milliseconds repair_after{60'000};
  std::chrono::milliseconds request_timeout{5'000};
  /// Bytes a second, for all partitions that it sends. 0 is no limit.
  std::uint64_t transfer_limit = std::uint64_t{100} << 20;
  std::string http{};      ///< HOST:PORT for metrics and the dashboard.
  std::string password{};  ///< Asked of clients.
  std::string secret{};    ///< Asked of peers.
  TlsOptions tls{};
  bool insecure = false;  ///< Allows an address beyond loopback with no password or secret.

  // Fixed when the cluster is founded. Later, a value that contradicts the stored one is an error.
  std::optional<std::uint32_t> partitions{};    ///< 271
  std::optional<std::uint32_t> replicas{};      ///< 2
  std::optional<std::uint32_t> min_replicas{};  ///< 1
  std::optional<std::string> strategy{};        ///< "bounded-sticky"
  std::optional<std::uint32_t> vnodes{};        ///< 20
  std::optional<double> load{};
  std::vector<std::string> etcd{};           ///< URLs. With none, the built-in store keeps the map.
  std::optional<std::string> etcd_prefix{};  ///< "/henge/"

  EtcdCredentials etcd_credentials{};
  LogHandler log{};  ///< With none, the node logs nothing.

  /// The scrub reads every copy in search of damage, once in each interval. 0 turns it off.
  std::chrono::milliseconds scrub_interval = std::chrono::hours(24);
  std::uint64_t scrub_limit = std::uint64_t{8} << 20;  ///< Bytes a second. 0 is no limit.

  /// When founding: how many members keep the cluster map. It is 1, 3 or 5, and 3 by default.
  std::optional<std::uint32_t> keepers{};
  /// When founding: how keys map to partitions. It is "xxh64" by default. With "redis" a partition
  /// is a run of Redis Cluster's 16,384 slots, and cluster-mode Redis clients work.
  std::optional<std::string> hash{};
};

struct ClientOptions {
  std::string password{};
  TlsOptions tls{};
  /// How long an operation rides through moves and failovers before it gives up.
  std::chrono::milliseconds timeout{10'000};
};

}  // namespace henge
