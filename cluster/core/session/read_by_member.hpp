// The first try at a short read of keys in several partitions, such as an MGET: one message to each
// member that leads some of them, and one more to validate. If any member turns it down, or a key
// has changed, a Coordinator starts afresh.
#pragma once

#include "cluster/core/session/coordinator.hpp"

namespace henge::cluster::session {

class ReadByMember final : public Operation {
 public:
  /// Its messages do not pass through the router. So the client must have no request there, which
  /// they could overtake.
  static bool suits(const commands::Command& command, const Request& request);

  ReadByMember(ClientState& client, const commands::Command& command, const Request& request);
  ~ReadByMember() override;

  void advance(Answers answers, Job& job, std::string& reply) override;

 private:
  void ask(Job& job);
  /// False if a member has not run its piece.
  bool validate(Answers answers, Job& job);

  ClientState& client_;
  const commands::Command& command_;
  const StoredRequest request_;
  std::optional<KeySplit> split_;
  // For each piece.
  std::vector<MemberId> members_;
  std::vector<std::string> answers_;
  std::vector<std::string_view> replies_;
  std::unique_ptr<Coordinator> coordinator_;
};

}  // namespace henge::cluster::session
