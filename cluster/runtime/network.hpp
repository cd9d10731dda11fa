// All that a node has only if it has an address, and the loop on which connections are made:
// accepting, dialling, greeting, joining and bulk transfer never run on a loop that serves
// requests.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cluster/runtime/door.hpp"
#include "cluster/runtime/join.hpp"
#include "cluster/runtime/mesh.hpp"
#include "cluster/runtime/transfers.hpp"

namespace henge::runtime {

class Network {
 public:
  using Workers = std::vector<std::unique_ptr<Worker>>;

  /// Takes the port, if the options allow the node to listen there.
  static Result<std::unique_ptr<Network>> bind(const NodeOptions& options, Hub& hub, Links& links,
                                               const Workers& workers, ClientTotals& totals);
  ~Network() { stop(); }

  const net::Listener& listener() const { return *listener_; }
  /// The one that others dial.
  const std::string& address() const { return address_; }
  Applicant applicant(std::vector<std::string> seeds);
  Transfers& transfers() { return transfers_; }

  /// In the turn that starts a core.
  void start(const cluster::Introduction& self, const std::weak_ptr<engine::RocksStorage>& storage);
  Result<void> listen() { return door_.open(*listener_); }
  /// From any thread: there may be members to dial.
  void reconsider() { mesh_.reconsider(); }
  /// Ends its threads.
  void stop();

 private:
  Network(const NodeOptions& options, net::Tls tls, Hub& hub, Links& links, const Workers& workers,
          ClientTotals& totals);

  net::Task<> serve_peer(net::Wire& wire);

  Hub& hub_;
  net::Loop loop_;
  std::unique_ptr<net::Listener> listener_;
  std::string address_;
  Greeter greeter_;
  Mesh mesh_;
  Transfers transfers_;
  Door door_;
};

}  // namespace henge::runtime
