// Takes each request to its partition's primary, here or on another node, and keeps the order of a
// partition's requests through handovers and failovers.
//
// A forwarded request names a term, and runs in that term or comes back. Requests go to a new
// primary only when all that went to the old one are settled, so none can overtake another.
//
// On the primary, a request that would wait for the disk, a lock, memory or a slow copy is parked.
// Only later requests from its own source wait behind it.
#pragma once

#include <deque>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cluster/core/replication/replicas.hpp"

namespace henge::cluster {

class Router final : public Gateway {
 public:
  Router(const View& view, Peers& peers, Replicas& replicas, LocalStore& store, WakeList& wake_list,
         Budgets& budgets, Counters& counters);

  void submit(const Request& request, Caller& caller, std::uint64_t ticket) override;
  Partitioning partitions() const override { return view_.partitions; }
  bool crowded() const override {
    return budgets_.queues.used() + budgets_.logs.used() >
           view_.config.crowded_bytes + budgets_.logs.limit();
  }
  void prefetch(std::uint64_t hash) override { store_.storage().prefetch(hash); }

  /// The partition's primary, if that is this node and would run the request now, in its turn.
  Primary* ready_primary(Partition partition, Access access, const PendingReply& reply_to);

  /// False if the request is malformed.
  [[nodiscard]] bool on(MemberId from, const Forward& forward);
  void on(MemberId from, const ForwardReply& reply);
  void on_newer_map();
  /// What was sent on the old data link will not be answered.
  void on_link_change(MemberId peer);
  void tick();
  /// Wakes the partitions whose requests wait for memory, in case there is some now.
  void look_for_room();

  /// Runs or forwards the partition's waiting requests, as far as it can.
  void advance(Partition partition);
  void stop();

  bool idle() const { return pending_ == 0; }
  bool awaits(MemberId peer) const;

 private:
  /// Answers the requests that one peer forwards.
  struct Origin final : Caller {
    Origin(Peers& all_peers, MemberId peer, std::uint64_t its_number)
        : peers(all_peers), id(peer), number(its_number) {}
    void answer(std::uint64_t ticket, std::string_view reply) override;
    Room room_for(std::uint64_t ticket) override;
    std::uint64_t source(std::uint64_t ticket) const override;

    Peers& peers;
    MemberId id;
    std::uint64_t number;  ///< From 1 on.
    bool names_sources = false;
    std::size_t awaited = 0;  ///< The other way round: requests that went to this peer.
  };

  struct Pending {
    std::uint64_t serial = 0;  ///< Rises with each request.
    Access access = Access::read;
    bool resp3 = false;
    std::uint8_t database = 0;
    std::string arguments;
    PendingReply reply_to;
    Origin* origin = nullptr;  ///< Null for a request of this node's own clients.
    /// New each time it is sent, so that no late reply to an earlier try is taken for this one's.
    /// Its low bits are the partition, and from protocol 2 on the next ones stand for its source.
    std::uint64_t id = 0;
    Attempt attempt;  ///< While it is parked.
    Obstacle obstacle = Obstacle::none;
  };

  struct Route {
    Term term{};
    /// The map that began the term: a primary that lacks it is sent it first.
    Version term_since;
    std::deque<Pending> waiting;
    std::deque<Pending> sent;
    std::list<Pending> parked;  ///< Each is older than all that wait.
    Origin* target = nullptr;
    /// Nothing more may follow what has been sent.
    bool closed = false;
    bool has_reservations = false;
    Instant resume_at;
  };

  Origin& origin(MemberId id);
  bool may_run(const Primary& primary, Access access) const;
  bool run_at_once(const Request& request, const PendingReply& reply_to);
  void run_here(Partition partition, Route& route, Primary& primary);
  /// False if it is to stay parked.
  bool try_to_run(Partition partition, Pending& pending, Primary& primary);
  static void unpark(Route& route);
  void enqueue(Partition partition, Pending pending);
  bool unpack(std::string_view arguments);
  void forward_waiting(Partition partition, Route& route);
  Pending take_sent(Route& route, const std::deque<Pending>::iterator& position);
  static void requeue(Route& route, Pending pending);
  void reject_stale_term(Origin& origin, std::uint64_t ticket);
  void expire(Partition partition, Instant deadline, std::string_view reason);
  void fail(Partition partition, const Pending& pending, bool sent, std::string_view reason);
  void forget(const Pending& pending);

  const View& view_;
  Peers& peers_;
  Replicas& replicas_;
  LocalStore& store_;
  WakeList& wake_list_;
  Budgets& budgets_;
  Counters& counters_;
  std::vector<Route> routes_;
  std::map<MemberId, Origin> origins_;
  std::vector<std::string_view> unpacked_;
  /// The sources that have a request parked, each with what that waits for.
  std::vector<std::pair<std::uint64_t, Obstacle>> held_sources_;
  std::vector<Partition> short_of_room_;
  std::uint64_t last_serial_;
  std::size_t pending_ = 0;
  bool stopped_ = false;
};

}  // namespace henge::cluster
