// A client's connection to one node: requests out, replies in. Each error names the node.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "cluster/api/client/blocking_stream.hpp"
#include "cluster/core/map/cluster_map.hpp"
#include "henge/options.hpp"
#include "net/resp/replies.hpp"

namespace henge::api {

/// For one thread at a time. After an error, drop it.
class NodeConnection {
 public:
  explicit NodeConnection(std::string address) : address_(std::move(address)) {}

  Result<void> send(std::string_view bytes, Clock::time_point deadline);
  Result<net::Reply> receive(Clock::time_point deadline);
  /// As receive() with no deadline. It pings a silent node, which then has `patience` to answer,
  /// and gives those answers too.
  Result<net::Reply> listen(Clock::duration patience);
  /// From any thread: makes listen() fail.
  void shut_down() const { stream_.shut_down(); }
  /// An error reply is an Error here.
  Result<net::Reply> call(net::Arguments command, Clock::time_point deadline);
  /// The node's map, by HENGE MAP.
  Result<cluster::ClusterMap> map(Clock::time_point deadline);

  /// Whether a link that has been idle is still open, as far as can be told without waiting.
  bool intact() const { return stream_.quiet(); }

 private:
  friend class Connector;

  Result<std::optional<net::Reply>> take_reply();
  Result<void> read_more(Clock::time_point deadline);
  Error named(const Error& error) const;

  std::string address_;
  BlockingStream stream_;
  net::ReplyReader reader_;
};

/// Thread-safe.
class Connector {
 public:
  /// Loads any TLS files.
  static Result<Connector> create(const ClientOptions& options);

  /// Connects and gives the password. Errc::io if the node cannot be reached.
  Result<std::unique_ptr<NodeConnection>> dial(const std::string& address,
                                               Clock::time_point deadline) const;

 private:
  std::string password_;
  net::Tls tls_;
};

}  // namespace henge::api
