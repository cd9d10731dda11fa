// A client's connection to a machine: RESP goes in to a real Session, and RESP comes out.
#pragma once

#include <deque>
#include <memory>

#include "cluster/core/session/session.hpp"
#include "tests/simulation/model.hpp"

namespace henge::simulation {

class Machine;

class Connection final : private cluster::SessionDriver {
 public:
  /// Gets nothing if the connection closed first. It must not stop a machine.
  using Handler = std::function<void(const std::optional<net::Reply>&)>;

  Connection(Scheduler& scheduler, Machine& machine, cluster::Sessions& sessions);

  bool is_open() const { return open_; }
  Machine& machine() const { return machine_; }
  std::size_t unanswered() const { return handlers_.size(); }
  /// Commands that are sent at one time arrive as a pipeline. The connection is open.
  void send(const Command& command, Handler handler);
  /// The client goes away. What the node has already taken may still run.
  void hang_up();
  /// The machine has crashed, and its core has been stopped.
  void end();

  /// Takes the messages of a subscriber.
  std::function<void(const net::Reply&)> on_message;

 private:
  void output_ready() override;
  void resume_needed() override;

  void transmit();
  void feed();
  void collect();

  Scheduler& scheduler_;
  Machine& machine_;
  std::unique_ptr<cluster::Session> session_;
  net::RequestReader reader_;
  bool open_ = true;
  std::string unsent_;
  std::string arrived_;
  std::string output_;
  std::deque<Handler> handlers_;
};

/// For a command that has only one right reply.
Connection::Handler expecting(const char* text);

}  // namespace henge::simulation
