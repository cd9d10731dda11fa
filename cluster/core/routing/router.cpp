#include "cluster/core/routing/router.hpp"

#include <algorithm>
#include <utility>

#include "cluster/core/commands/scan_page.hpp"
#include "cluster/core/peers/availability.hpp"
#include "net/codec.hpp"

namespace henge::cluster {
namespace {

/// What a request writes is in memory about this many times over until its turn is done: as a
/// record, in the batch and the log, and in the buffers on the way to each secondary.
constexpr std::size_t copies_of_a_write = 8;
/// The primary gives up on a forwarded request this share of the timeout before its origin does,
/// so that the origin learns whether it was applied.
constexpr int return_trip_divisor = 10;
/// Serial numbers start anywhere in this range, so that a reply meant for an earlier run of this
/// node matches nothing, and never wrap.
constexpr std::uint64_t serial_range = std::uint64_t{1} << 50;
/// A peer tells its clients apart by this many tags. Two that share one only wait for each other.
constexpr std::uint64_t source_tags = 256;
/// Above the id of any client of this node's.
constexpr unsigned origin_shift = 48;

constexpr unsigned database_shift = 4;
constexpr std::size_t max_reply_backlog = std::size_t{8} << 20;

}  // namespace

void Router::Origin::answer(std::uint64_t ticket, std::string_view reply) {
  peers.send(id, Lane::data, ForwardReply{ticket, reply});
}

Room Router::Origin::room_for(std::uint64_t /*ticket*/) {
  const bool fits = peers.find(id) == nullptr || peers.backlog(id, Lane::data) <= max_reply_backlog;
  return fits ? Room::enough : Room::none;
}

std::uint64_t Router::Origin::source(std::uint64_t ticket) const {
  return number << origin_shift | (names_sources ? ticket / max_partitions % source_tags : 0);
}

Router::Router(const View& view, Peers& peers, Replicas& replicas, LocalStore& store,
               WakeList& wake_list, Budgets& budgets, Counters& counters)
    : view_(view),
      peers_(peers),
      replicas_(replicas),
      store_(store),
      wake_list_(wake_list),
      budgets_(budgets),
      counters_(counters),
      routes_(view.map.settings.partitions),
      last_serial_(view.config.seed % serial_range) {}

Router::Origin& Router::origin(MemberId id) {
  return origins_.try_emplace(id, peers_, id, origins_.size() + 1).first->second;
}

void Router::submit(const Request& request, Caller& caller, std::uint64_t ticket) {
  const PendingReply reply_to{&caller, ticket, view_.now + view_.config.request_timeout};
  if (run_at_once(request, reply_to)) return;
  Pending pending{.access = request.access,
                  .resp3 = request.resp3,
                  .database = request.database,
                  .reply_to = reply_to};
  std::size_t bytes = 1;
  for (const std::string_view argument : request.arguments) bytes += argument.size() + 2;
  pending.arguments.reserve(bytes);
  net::encode(request.arguments, pending.arguments);
  enqueue(request.partition, std::move(pending));
}

bool Router::on(MemberId from, const Forward& forward) {
  const auto sent = static_cast<Access>(forward.access_and_database % (1U << database_shift));
  const auto database = static_cast<std::uint8_t>(forward.access_and_database >> database_shift);
  if (raw(forward.partition) >= routes_.size() || sent > Access::resolve ||
      !unpack(forward.arguments)) {
    return false;
  }
  Origin& sender = origin(from);
  sender.names_sources = peers_.speaks_protocol_2(from, Lane::data);
  const Assignment& assignment = view_.map[forward.partition];
  if (forward.term != assignment.term || assignment.primary != view_.self) {
    reject_stale_term(sender, forward.id);
    return true;
  }

  const Duration timeout =
      std::clamp(forward.timeout, Duration::zero(), Duration(std::chrono::hours(1)));
  const PendingReply reply_to{&sender, forward.id, view_.now + timeout};
  const Access access = commands::true_access(sent, unpacked_);
  Request request{forward.partition, access, forward.resp3, unpacked_};
  request.database = database;
  check_in_advance(request);
  if (access != Access::resolve && peers_.backlog(from, Lane::data) > budgets_.queues.limit()) {
    reply_to.fail(counters_, false, "too many replies are on their way between two nodes");
  } else if (!run_at_once(request, reply_to)) {
    enqueue(forward.partition, {0, access, forward.resp3, database, std::string(forward.arguments),
                                reply_to, &sender});
  }
  return true;
}

bool Router::may_run(const Primary& primary, Access access) const {
  const bool secondaries_lag = budgets_.logs.exceeded(budgets_.queues.limit());
  const bool writes_wait = secondaries_lag || store_.backlogged();
  return primary.serves(access) && view_.clock_compared && !primary.executor().clearing() &&
         !budgets_.turn.exceeded() && !(writes_wait && changes_data(access));
}

Primary* Router::ready_primary(Partition partition, Access access, const PendingReply& reply_to) {
  Primary* primary = replicas_.primary(partition);
  if (primary == nullptr || !may_run(*primary, access)) return nullptr;
  if (access == Access::resolve) return primary;
  const Route& route = routes_[raw(partition)];
  const auto from_same_source = [&](const Pending& pending) {
    return pending.reply_to.source() == reply_to.source();
  };
  // The usual case spares each request a cache miss in the routes.
  const bool first_in_line = idle() || (route.waiting.empty() && route.sent.empty() &&
                                        std::ranges::none_of(route.parked, from_same_source));
  return first_in_line && !budgets_.queues.exceeded() ? primary : nullptr;
}

[[gnu::flatten]] bool Router::run_at_once(const Request& request, const PendingReply& reply_to) {
  Primary* primary = ready_primary(request.partition, request.access, reply_to);
  Attempt attempt;
  if (primary == nullptr ||
      primary->executor().try_run(request, reply_to, attempt) != Obstacle::none) {
    return false;
  }
  if (!changes_data(request.access)) return true;
  for (const std::string_view argument : request.arguments)
    budgets_.turn.take(copies_of_a_write * argument.size());
  return true;
}

void Router::look_for_room() {
  for (const Partition partition : short_of_room_) wake_list_.wake(partition);
  short_of_room_.clear();
}

void Router::enqueue(Partition partition, Pending pending) {
  const bool overloaded = budgets_.queues.exceeded() && pending.access != Access::resolve;
  ++pending_;
  budgets_.queues.take(sizeof(Pending) + pending.arguments.size());
  if (stopped_) return fail(partition, pending, false, "this node is stopping");
  if (overloaded) return fail(partition, pending, false, "too many requests are waiting");
  pending.serial = ++last_serial_;
  routes_[raw(partition)].waiting.push_back(std::move(pending));
  wake_list_.wake(partition);
}

bool Router::unpack(std::string_view arguments) {
  net::Decoder decoder(arguments);
  return decoder.read(unpacked_) && decoder.done();
}

void Router::advance(Partition partition) {
  Route& route = routes_[raw(partition)];
  if (route.waiting.empty() && route.parked.empty() && !route.has_reservations) return;
  if (route.sent.empty()) route.closed = false;

  Primary* primary = replicas_.primary(partition);
  // Those that still wait for a lock make theirs again.
  if (std::exchange(route.has_reservations, false) && primary != nullptr) {
    primary->executor().participant().locks().clear_reservations();
  }
  if (primary == nullptr || !primary->serves(Access::read)) unpark(route);
  if (view_.map[partition].primary != view_.self) {
    if (!route.waiting.empty()) forward_waiting(partition, route);
  } else if (primary != nullptr && !route.closed) {
    run_here(partition, route, *primary);
  }

  if (route.waiting.empty()) return;
  // A member that has only hung up may be restarting, and is worth the usual wait.
  const auto awaited = awaited_member(view_, peers_, partition);
  if (awaited &&
      (peers_.silence(*awaited) >= view_.config.failure_timeout || !peers_.down(*awaited))) {
    const std::string reason =
        fmt::format("it waits for {}, which is down", view_.map.name_of(*awaited));
    for (const Pending& pending : route.waiting) fail(partition, pending, false, reason);
    route.waiting.clear();
  }
}

void Router::run_here(Partition partition, Route& route, Primary& primary) {
  if (store_.backlogged() || budgets_.turn.exceeded()) wake_list_.hold(partition);
  held_sources_.clear();
  auto each = route.parked.begin();
  // Requests that wait are parked one by one, so that each finds the writes of those before it.
  while (may_run(primary, Access::read) && (each != route.parked.end() || !route.waiting.empty())) {
    if (each == route.parked.end()) {
      each = route.parked.insert(each, std::move(route.waiting.front()));
      route.waiting.pop_front();
    }
    each = try_to_run(partition, *each, primary) ? route.parked.erase(each) : std::next(each);
  }
}

bool Router::try_to_run(Partition partition, Pending& pending, Primary& primary) {
  const std::uint64_t source = pending.reply_to.source();
  const auto held =
      pending.access == Access::resolve
          ? held_sources_.end()
          : std::ranges::find(held_sources_, source, [](auto each) { return each.first; });
  const Obstacle ahead = held == held_sources_.end() ? Obstacle::none : held->second;
  const auto request = [&] {
    unpack(pending.arguments);
    Request unpacked{partition, pending.access, pending.resp3, unpacked_};
    unpacked.database = pending.database;
    check_in_advance(unpacked);
    return unpacked;
  };
  Executor& executor = primary.executor();
  pending.attempt.parked = true;
  pending.attempt.has_turn = ahead == Obstacle::none && may_run(primary, pending.access);
  if (ahead == Obstacle::lock && executor.give_way(request(), pending.reply_to)) {
    pending.obstacle = Obstacle::none;
  } else if (pending.attempt.has_turn && pending.access != Access::resolve &&
             budgets_.queues.exceeded(sizeof(Pending) + pending.arguments.size())) {
    pending.reply_to.fail(counters_, false, "too many replies are waiting");
    pending.obstacle = Obstacle::none;
  } else if (pending.attempt.has_turn || pending.obstacle == Obstacle::none) {
    pending.obstacle = executor.try_run(request(), pending.reply_to, pending.attempt);
  }
  if (pending.obstacle == Obstacle::none) {
    if (changes_data(pending.access))
      budgets_.turn.take(copies_of_a_write * pending.arguments.size());
    forget(pending);
    return true;
  }

  const Obstacle obstacle = ahead == Obstacle::none ? pending.obstacle : ahead;
  if (ahead == Obstacle::none) held_sources_.emplace_back(source, obstacle);
  if (ahead == Obstacle::none && obstacle >= Obstacle::room) short_of_room_.push_back(partition);
  if (obstacle == Obstacle::lock) routes_[raw(partition)].has_reservations = true;
  if (obstacle == Obstacle::room_coming)
    pending.reply_to.deadline = view_.now + view_.config.request_timeout;
  return false;
}

void Router::unpark(Route& route) {
  for (; !route.parked.empty(); route.parked.pop_back()) {
    route.parked.back().attempt = {};
    route.parked.back().obstacle = Obstacle::none;
    route.waiting.push_front(std::move(route.parked.back()));
  }
}

void Router::forward_waiting(Partition partition, Route& route) {
  const MemberId primary = view_.map[partition].primary;
  if (route.closed || view_.now < route.resume_at || !peers_.up(primary)) return;
  peers_.send_map(primary, Lane::data, route.term_since);
  route.target = &origin(primary);
  const Duration return_trip = view_.config.request_timeout / return_trip_divisor;
  for (Pending& pending : route.waiting) {
    const Duration timeout = pending.reply_to.deadline - view_.now - return_trip;
    if (timeout <= Duration::zero()) {
      fail(partition, pending, false, "its primary was not ready in time");
      continue;
    }
    const Access access = pending.access == Access::clear ? Access::scan : pending.access;
    const std::uint64_t tag = pending.reply_to.source() % source_tags;
    pending.id = (++last_serial_ * source_tags + tag) * max_partitions + raw(partition);
    peers_.send(primary, Lane::data,
                Forward{pending.id, partition, route.term,
                        static_cast<std::uint8_t>(raw(access) | pending.database << database_shift),
                        pending.resp3, timeout, pending.arguments});
    ++route.target->awaited;
    ++counters_.forwarded;
    route.sent.push_back(std::move(pending));
  }
  route.waiting.clear();
}

void Router::on(MemberId from, const ForwardReply& reply) {
  const Partition partition{static_cast<std::uint32_t>(reply.id % max_partitions)};
  if (raw(partition) >= routes_.size()) return;
  Route& route = routes_[raw(partition)];
  if (route.sent.empty() || route.target->id != from) return;
  const auto found = route.sent.front().id == reply.id
                         ? route.sent.begin()
                         : std::ranges::find(route.sent, reply.id, &Pending::id);
  if (found == route.sent.end()) return;

  Pending pending = take_sent(route, found);
  if (reply.reply) {
    pending.reply_to.send(*reply.reply);
    forget(pending);
  } else {
    // A newer map came ahead of this reply and closed the route, unless this node rejects it.
    if (!route.closed) route.resume_at = view_.now + view_.config.tick_interval();
    route.closed = true;
    requeue(route, std::move(pending));
  }
  if (!route.waiting.empty()) wake_list_.wake(partition);
}

Router::Pending Router::take_sent(Route& route, const std::deque<Pending>::iterator& position) {
  Pending pending = std::move(*position);
  route.sent.erase(position);
  --route.target->awaited;
  return pending;
}

void Router::requeue(Route& route, Pending pending) {
  const auto place = std::ranges::upper_bound(route.waiting, pending.serial, {}, &Pending::serial);
  route.waiting.insert(place, std::move(pending));
}

void Router::reject_stale_term(Origin& origin, std::uint64_t ticket) {
  peers_.send_map(origin.id, Lane::data);
  peers_.send(origin.id, Lane::data, ForwardReply{ticket, std::nullopt});
}

void Router::on_newer_map() {
  for (std::size_t number = 0; number < routes_.size(); ++number) {
    Route& route = routes_[number];
    if (route.term == view_.map.partitions[number].term) continue;
    route.term = view_.map.partitions[number].term;
    route.term_since = view_.map.version;
    route.closed = !route.sent.empty();
    unpark(route);
    std::erase_if(route.waiting, [&](const Pending& pending) {
      if (pending.origin == nullptr) return false;
      reject_stale_term(*pending.origin, pending.reply_to.ticket);
      forget(pending);
      return true;
    });
  }
}

void Router::on_link_change(MemberId peer) {
  for (std::uint32_t number = 0; number < routes_.size(); ++number) {
    Route& route = routes_[number];
    // A read may be sent again, but not past a later write, which it must not see.
    bool write_follows = false;
    while (!route.sent.empty() && route.target->id == peer) {
      Pending pending = take_sent(route, std::prev(route.sent.end()));
      write_follows = write_follows || changes_data(pending.access);
      if (write_follows) {
        fail(Partition{number}, pending, true, "the link to its primary was lost");
      } else {
        requeue(route, std::move(pending));
      }
    }
    // The peer has given these up, and may send its later requests anew.
    const auto given_up = [&](const Pending& pending) {
      if (pending.origin == nullptr || pending.origin->id != peer) return false;
      forget(pending);
      return true;
    };
    route.parked.remove_if(given_up);
    std::erase_if(route.waiting, given_up);
  }
}

void Router::tick() {
  for (std::uint32_t number = 0; pending_ > 0 && number < routes_.size(); ++number) {
    expire(Partition{number}, view_.now, "its primary did not answer in time");
  }
}

void Router::stop() {
  stopped_ = true;
  for (std::uint32_t number = 0; number < routes_.size(); ++number) {
    expire(Partition{number}, Instant::max(), "this node is stopping");
  }
}

void Router::expire(Partition partition, Instant deadline, std::string_view reason) {
  Route& route = routes_[raw(partition)];
  while (!route.sent.empty() && route.sent.front().reply_to.deadline <= deadline) {
    fail(partition, take_sent(route, route.sent.begin()), true, reason);
  }
  const auto expired = [&](const Pending& pending) {
    if (pending.reply_to.deadline > deadline) return false;
    std::string_view cause = reason;
    if (!stopped_ && store_.backlogged() && changes_data(pending.access) &&
        replicas_.primary(partition) != nullptr)
      cause = "the disk does not keep up with the writes";
    if (!stopped_ && pending.obstacle == Obstacle::disk) cause = "the disk did not answer in time";
    if (!stopped_ && pending.obstacle == Obstacle::lock)
      cause = "a transaction has kept its keys locked for too long";
    fail(partition, pending, false, cause);
    return true;
  };
  route.parked.remove_if(expired);
  std::erase_if(route.waiting, expired);
}

void Router::fail(Partition partition, const Pending& pending, bool sent, std::string_view reason) {
  pending.reply_to.fail(counters_, sent && changes_data(pending.access),
                        fmt::format("partition {}: {}", raw(partition), reason));
  forget(pending);
}

void Router::forget(const Pending& pending) {
  --pending_;
  budgets_.queues.give_back(sizeof(Pending) + pending.arguments.size());
}

bool Router::awaits(MemberId peer) const {
  const auto found = origins_.find(peer);
  return found != origins_.end() && found->second.awaited > 0;
}

}  // namespace henge::cluster
