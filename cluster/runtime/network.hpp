// All that a node has only if it has an address, and the loop on which connections are made:
// accepting, dialling, greeting, joining and bulk transfer never run on a loop that serves
// requests.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cluster/runtime/acceptor.hpp"
#include "cluster/runtime/peers/dialer.hpp"
#include "cluster/runtime/peers/join.hpp"
#include "cluster/runtime/peers/transfers.hpp"

namespace henge::runtime {

class Network {
 public:
  using Workers = std::vector<std::unique_ptr<Worker>>;

  /// Takes the port, if the options allow the node to listen there.
  static Result<std::unique_ptr<Network>> bind(const NodeOptions& options, SharedCore& shared,
                                               Links& links, const Workers& workers,
                                               ClientTotals& totals);
  ~Network() { stop(); }

  const net::Listener& listener() const { return *listener_; }
  /// The one that others dial.
  const std::string& address() const { return address_; }
  Joiner joiner_for(std::vector<std::string> seeds);
  Transfers& transfers() { return transfers_; }

  /// In the turn that starts a core.
  void start(const cluster::Introduction& self, const std::weak_ptr<engine::RocksStorage>& storage);
  /// It may be called again.
  Result<void> listen();
  /// From any thread: while it is set, joiners are told that this node is in no cluster.
  void set_empty(std::optional<MemberId> id) { empty_id_ = id.value_or(MemberId{}); }
  /// From any thread: there may be members to dial.
  void reconsider() { dialer_.reconsider(); }
  /// From any thread: for the connections that are made from now on.
  void renew(Credentials credentials);
  /// Ends its threads.
  void stop();

 private:
  Network(const NodeOptions& options, net::Tls tls, SharedCore& shared, Links& links,
          const Workers& workers, ClientTotals& totals);

  net::Task<> serve_peer(net::Wire& wire, std::uint32_t protocol);

  SharedCore& shared_;
  const Links& links_;
  net::Loop loop_;
  std::unique_ptr<net::Listener> listener_;
  std::string address_;
  bool listening_ = false;
  std::atomic<MemberId> empty_id_{};
  Greeter greeter_;
  Dialer dialer_;
  Transfers transfers_;
  Acceptor acceptor_;
};

}  // namespace henge::runtime
