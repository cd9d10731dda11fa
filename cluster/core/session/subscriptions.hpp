// What one client subscribes to.
#pragma once

#include <array>
#include <memory>
#include <set>
#include <string>

#include "cluster/core/commands/table.hpp"
#include "cluster/core/services/broker.hpp"
#include "cluster/core/session/job.hpp"

namespace henge::cluster::session {

class Subscriptions final : private Subscriber {
 public:
  explicit Subscriptions(ClientState& client) : client_(client) {}
  Subscriptions(const Subscriptions&) = delete;
  Subscriptions& operator=(const Subscriptions&) = delete;
  ~Subscriptions() { clear(); }

  /// Its reply comes once the other nodes know, so that whatever is published after it arrives.
  /// Null if the arguments are wrong, and then the error has been appended.
  std::unique_ptr<Operation> subscribe(const commands::Command& command, Arguments arguments,
                                       std::string& reply);
  void unsubscribe(const commands::Command& command, Arguments arguments, std::string& reply);
  void clear();
  bool any() const { return held_.bytes() > 0; }

  /// Requires any(). In RESP2 a subscriber may send few commands. Returns whether it has answered
  /// this one.
  bool intercept(const commands::Command& command, Arguments arguments, std::string& reply) const;

 private:
  void receive(TopicKind kind, std::string_view topic, const Published& published) override;
  void confirm(const commands::Command& command, std::optional<std::string_view> name,
               std::string& reply);

  ClientState& client_;
  std::array<std::set<std::string, std::less<>>, 3> topics_;
  HeldMemory held_;
};

}  // namespace henge::cluster::session
