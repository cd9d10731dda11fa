// Publishers and subscribers on any machines. A subscriber gets each publisher's messages in order
// and none twice, and once the cluster has settled it gets them all.
#pragma once

#include <deque>
#include <map>

#include "tests/simulation/workload.hpp"

namespace henge::simulation {

class Messages final : public Workload {
 public:
  explicit Messages(World& world);

  void send() override;
  void conclude() override;

 private:
  struct Subscriber {
    Connection* connection = nullptr;
    /// The number of the last message from each publisher.
    std::map<const Connection*, std::size_t> last;
  };

  void subscribe(Machine& machine);
  /// Gives the command for the connection's next message.
  Command next_message(const Connection& publisher);
  void receive(Subscriber& subscriber, const net::Reply& message);

  std::deque<Subscriber> subscribers_;
  /// By the number of the message.
  std::vector<const Connection*> publishers_;
};

}  // namespace henge::simulation
