// Runs a short read over all of this node's partitions that it uses, at one moment. It waits for no
// lock and no disk: such a read is turned down, and is then coordinated partition by partition.
#pragma once

#include <functional>
#include <map>
#include <string>

#include "cluster/core/routing/router.hpp"

namespace henge::cluster {

class MemberReads final : private Workspace::Source, private Caller {
 public:
  using Answer = std::function<void(MemberId to, std::uint64_t id, std::string_view reply)>;

  MemberReads(const View& view, Router& router, Replicas& replicas, Answer send)
      : view_(view),
        router_(router),
        replicas_(replicas),
        shared_(replicas.shared()),
        send_(std::move(send)) {}

  /// It answers with an encoded MemberReadReply, or an error, once each copy has what that shows.
  void run(MemberId from, std::uint64_t id, const MemberRead& read);

 private:
  struct Held {
    MemberId from{};
    std::uint64_t id = 0;
    std::string reply;
    std::size_t awaited = 1;
  };

  bool reaches(Partition partition) override;
  std::optional<std::string_view> read(Partition partition, engine::Key key) override;
  /// Runs it into the shared reply, and lists what it has read. False if that does not stand.
  bool try_run(const MemberRead& read, std::vector<Validation::Part>& parts);
  void answer(std::uint64_t ticket, std::string_view error) override;
  std::uint64_t source(std::uint64_t /*ticket*/) const override { return 0; }

  const View& view_;
  Router& router_;
  Replicas& replicas_;
  ExecutorShared& shared_;
  Answer send_;
  std::size_t bytes_read_ = 0;
  std::map<std::uint64_t, Held> held_;
  std::uint64_t last_ticket_ = 0;
};

}  // namespace henge::cluster
