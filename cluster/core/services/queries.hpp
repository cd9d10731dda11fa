// Requests for a member rather than a partition, from both ends.
#pragma once

#include <map>

#include "cluster/core/services/member_reads.hpp"

namespace henge::cluster {

class Queries {
 public:
  Queries(const View& view, Peers& peers, Router& router, Replicas& replicas,
          engine::Storage& storage)
      : view_(view),
        peers_(peers),
        replicas_(replicas),
        storage_(storage),
        reads_(view, router, replicas, std::bind_front(&Queries::answer, this)),
        last_id_(view.config.seed / 2) {}

  /// As Gateway::submit(). The member may be this node. A query is never sent twice.
  void ask(MemberId member, Query::Body body, Caller& caller, std::uint64_t ticket);

  void on(MemberId from, const Query& query);
  void on(MemberId from, const QueryReply& reply);
  void on_link_change(MemberId peer);
  void tick() { fail_until(view_.now); }
  void stop();

 private:
  struct Asked {
    MemberId member{};
    PendingReply reply_to;
  };

  void answer(MemberId to, std::uint64_t id, std::string_view reply);
  bool is_valid(const Validation& validation);
  void read_page(MemberId from, std::uint64_t id, const SnapshotPage& page);
  void fail_until(Instant deadline);
  void fail(const Asked& asked);

  const View& view_;
  Peers& peers_;
  Replicas& replicas_;
  engine::Storage& storage_;
  MemberReads reads_;
  std::map<std::uint64_t, Asked> asked_;
  std::uint64_t last_id_;
  bool stopped_ = false;
};

}  // namespace henge::cluster
