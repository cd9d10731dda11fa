// The world as the core sees it on a real machine: clocks, event loops and, if the node has an
// address, the network.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cluster/runtime/clients/client_connection.hpp"
#include "cluster/runtime/directory/directory.hpp"
#include "cluster/runtime/etcd/etcd_store.hpp"
#include "cluster/runtime/peers/links.hpp"
#include "cluster/runtime/threads/log_queue.hpp"

namespace henge::runtime {

class Network;

class SystemHost final : private cluster::Host {
 public:
  /// Both must outlive it.
  SystemHost(const NodeOptions& options, const LogQueue& log_queue);
  ~SystemHost();

  SharedCore& shared() { return shared_; }
  Directory& directory() { return directory_; }
  etcd::EtcdStore& etcd() override { return etcd_; }
  const LogQueue& log_queue() const { return log_queue_; }
  /// Null with no socket, and after shut_down().
  Network* network() { return network_.get(); }

  /// Before the first start(). It takes the port, but does not listen yet.
  Result<void> bind();
  /// Makes a core of what the directory holds, which must be saved.
  void start();
  /// Takes the passwords, the secret and the TLS files anew. Connections that are open stay so.
  Result<void> renew(const NodeOptions& renewed);
  /// See Runtime::set_isolated().
  void set_isolated(bool isolated);
  /// Ends every thread, connection and file. The shared core must have halted.
  void shut_down();

  /// In a turn.
  bool links_written() const { return links_->all_written(); }

 private:
  void request_turn() override;
  cluster::Instant now() override;
  WallTime wall_time() override;
  void log(LogLevel level, std::string_view message) override;
  void send(MemberId peer, Lane lane, std::string_view frame) override;
  std::size_t backlog(MemberId peer, Lane lane) override;
  std::uint64_t arrivals(MemberId peer, Lane lane) override;
  std::vector<std::string> troubles() override;
  void disconnect(MemberId peer) override;
  void fetch(MemberId source, Partition partition,
             std::function<void(Result<cluster::Import>)> done) override;
  std::vector<cluster::TransferProgress> transfers() override;
  void map_changed(const cluster::ClusterMap& map) override;
  cluster::ScriptEngine* scripts() override { return scripts_.get(); }

  /// From any thread: runs the task in a later turn of the present core, or not at all.
  Directory::Post poster();
  void tick();
  void halted();

  const NodeOptions& options_;
  const LogQueue& log_queue_;
  cluster::Config config_;
  /// Null in a build without Lua. It outlives each core.
  std::unique_ptr<cluster::ScriptEngine> scripts_;
  SharedCore shared_;
  Directory directory_;
  etcd::EtcdStore etcd_;
  ClientTotals totals_;
  std::unique_ptr<Network> network_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::unique_ptr<Links> links_;

  // Under the lock.
  cluster::Instant sessions_due_at_;
  cluster::Instant latency_due_at_;
};

}  // namespace henge::runtime
