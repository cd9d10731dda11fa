#include "cluster/core/node/core.hpp"

#include <algorithm>
#include <deque>
#include <set>

#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/node/announce.hpp"
#include "cluster/core/node/heartbeats.hpp"
#include "cluster/core/node/inbox.hpp"
#include "cluster/core/node/keeper_client.hpp"
#include "cluster/core/node/operations.hpp"
#include "cluster/core/node/rebalancer.hpp"
#include "cluster/core/node/status.hpp"
#include "cluster/core/node/warnings.hpp"
#include "cluster/core/replication/notes.hpp"
#include "cluster/core/services/services.hpp"

namespace henge::cluster {
namespace {

/// The longest lease that this directory has granted and that may still be running.
constexpr std::string_view lease_note = "lease";
constexpr std::string_view fence_note = "fence";
/// Twice in a failure timeout.
constexpr std::uint64_t ticks_between_warnings = 20;
constexpr std::size_t max_turn_bytes = std::size_t{64} << 20;

View first_view(Config config, ClusterMap map, Host& host, LocalStore& store) {
  const Instant now = host.now();
  std::string encoded_map = encode_map(map);
  return {.config = std::move(config),
          .now = now,
          .awake_since = now,
          .map = std::move(map),
          .encoded_map = std::move(encoded_map),
          .fence = read_note<Generation>(store, fence_note)};
}

}  // namespace

/// Owns each part, and hands it the others that it uses.
struct Core::Parts {
  Parts(Config config, ClusterMap map, engine::Storage& storage, Host& node_host);

  void read_clocks();
  MapStore& map_store() { return view.map.store.keeper ? keeper_client : host.etcd(); }

  void adopt(ClusterMap map);
  void follow_map(bool was_leaving);
  void add_proposals(ClusterMap& next_map);

  void set_link(MemberId peer, Lane lane, std::optional<std::uint32_t> protocol);
  void cut_off_peers();
  bool on(MemberId from, Lane lane, const Message& message);
  void on_control(MemberId from, const Message& message);
  bool on(MemberId from, Lane lane, const MapDelta& delta);
  void check_space();
  void check_clock();
  void check_self();
  void count_moves();
  void log_new_warnings();
  bool peers_have_moved_on(Version version) const;
  bool may_depart() const;
  void answer_oldest_fence(const Result<void>& result);

  Host& host;
  Logger log{host};
  LocalStore store;
  View view;
  const Duration earlier_lease = read_note<Duration>(store, lease_note);
  Counters counters;
  // A turn's writes are in memory several times over, so a node with little takes shorter turns.
  Budgets budgets{Budget(view.config.queue_bytes), Budget(view.config.log_bytes),
                  Budget(std::min(max_turn_bytes, 2 * view.config.crowded_bytes))};
  WakeList wake_list{view.map.settings.partitions};

  Peers peers{view, host};
  WallClock wall_clock;
  SelfCheck self_check{view, peers, store, wall_clock, counters};
  TrafficHistory history;
  TransferScheduler transfers{view, host, wake_list, counters};
  Replicas replicas{view,    peers,    store, transfers,    wake_list,
                    budgets, counters, log,   earlier_lease};
  Router router{view, peers, replicas, store, wake_list, budgets, counters};
  Services services{view, peers, router, replicas, store.storage(), host.scripts()};
  VotingRight voting_right{view, store};
  Keeper keeper{view, peers, store, voting_right, std::bind_front(&Parts::adopt, this)};
  KeeperClient keeper_client{view, peers, keeper};
  Proposer proposer{view, std::bind_front(&Parts::add_proposals, this),
                    std::bind_front(&Parts::adopt, this)};
  Rebalancer rebalancer{view, peers, replicas};
  Operations operations{view, peers, proposer, voting_right, host.etcd(), log};
  Heartbeats heartbeats{view, peers, host, store, replicas, router, voting_right, self_check};

  Phase phase = Phase::starting;
  /// No lease is granted before its length is on disk, for the next start to wait out.
  bool lease_noted = earlier_lease >= view.config.failure_timeout;
  std::set<std::string> logged_warnings;
  std::size_t moves_pending = 0;
  /// Since none was pending.
  std::size_t moves_done = 0;
  const Instant started_at = view.now;
  Instant ticked_at = view.now;
  Instant departed_at;
  Version departed_in;
  /// While stopping: the map in which it had nothing left to hand over.
  std::optional<Version> handed_over_in;
  /// Each waits for a sync of its own, or for any that began later.
  std::deque<Done> unsynced_fences;
  bool stopped = false;
};

Core::Parts::Parts(Config config, ClusterMap map, engine::Storage& storage, Host& node_host)
    : host(node_host),
      store(
          storage, config.sync_always, [this] { replicas.close_entries(); },
          [this](Partition partition) { wake_list.wake(partition); }),
      view(first_view(std::move(config), std::move(map), host, store)) {
  read_clocks();
  follow_map(false);
  check_clock();
  heartbeats.update_health();
  if (lease_noted) return;
  store.save(lease_note, net::encoded(view.config.failure_timeout), [this] {
    lease_noted = true;
    proposer.request_swap();
  });
}

void Core::Parts::read_clocks() {
  view.now = host.now();
  view.wall_time = wall_clock.read(view.now, host.wall_time());
  view.clock_doubt = std::chrono::ceil<std::chrono::milliseconds>(wall_clock.doubt());
  if (view.now - ticked_at < view.config.failure_timeout / 2) return;
  view.awake_since = ticked_at = view.now;
}

void Core::Parts::adopt(ClusterMap map) {
  if (stopped || map.version <= view.map.version || map.version.generation < view.fence ||
      map.cluster != view.map.cluster || map.partitions.size() != view.map.partitions.size()) {
    return;
  }
  read_clocks();
  replicas.close_entries();
  announce_changes(log, view.map, map);
  const Member* before = view.map.find(view.self);
  const bool was_leaving = before != nullptr && before->standing == Standing::leaving;
  view.last_change = diff(view.map, map);
  if (view.last_change->result() != map.version) view.last_change.reset();
  const bool level_rises = map.level > view.map.level;
  view.map = std::move(map);
  view.encoded_map = encode_map(view.map);
  store.storage().put_note(map_note, view.encoded_map);
  follow_map(was_leaving);
  // No peer may be sent what the level allows before it knows of it.
  for (const auto& [id, peer] : peers.all()) {
    if (level_rises) peers.send_map(id, Lane::data);
  }
  host.map_changed(view.map);
  keeper.on_newer_map();
}

void Core::Parts::follow_map(bool was_leaving) {
  const Member* self = view.map.find(view.self);
  const bool admitted = view.map.admits(view.self);
  view.running = admitted && self->incarnation == view.config.self.incarnation;
  if (admitted) {
    phase = view.running ? Phase::running : Phase::starting;
  } else if (phase == Phase::starting || phase == Phase::running) {
    phase = self == nullptr && was_leaving ? Phase::departing : Phase::expelled;
    departed_at = view.now;
    departed_in = view.map.version;
  }
  if (phase == Phase::starting) proposer.request_swap();

  count_moves();
  peers.follow_map();
  voting_right.on_newer_map();
  replicas.on_newer_map();
  router.on_newer_map();
  wake_list.wake_all();
}

void Core::Parts::add_proposals(ClusterMap& next_map) {
  if (view.running) {
    replicas.propose(next_map);
    rebalancer.propose(next_map);
  } else if (phase == Phase::starting && lease_noted) {
    // Being a swap, this also makes sure that none from before the start can still land.
    ClusterMap trial = next_map;
    const auto introduced = introduce(trial, view.config.self);
    if (introduced) {
      next_map = std::move(trial);
      if (next_map.members.size() == 1) next_map.level = view.config.level;
    } else {
      log(LogLevel::error, "{}", introduced.error().message);
      // With the map stored, the next start is refused too.
      store.commit();
      store.fail(introduced.error());
    }
  }
}

void Core::Parts::set_link(MemberId peer, Lane lane, std::optional<std::uint32_t> protocol) {
  peers.set_link(peer, lane, protocol);
  wake_list.wake_all();
  if (lane == Lane::data) {
    replicas.on_link_change(peer);
    router.on_link_change(peer);
    services.on_link_change(peer);
    if (peers.speaks_protocol_2(peer, lane)) peers.send(peer, lane, Ping{view.now});
  } else {
    heartbeats.greet(peer);
    keeper.on_link_change(peer);
    keeper_client.on_link_change(peer);
  }
}

/// A silent peer's links may never fail by themselves, and requests wait on them.
void Core::Parts::cut_off_peers() {
  for (const MemberId id : peers.find_silent_lanes()) peers.find(id)->half_linked = true;
  for (const auto& [id, peer] : peers.all()) {
    if (std::ranges::none_of(peer.links, &Link::up)) continue;
    const Member* member = view.map.find(id);
    const bool removed = member != nullptr && member->standing == Standing::removed;
    const bool too_old = std::ranges::any_of(
        peer.links, [&](const Link& link) { return link.up && link.protocol < view.map.level; });
    if (!removed && !too_old && !peer.half_linked && !peers.down(id)) continue;
    const char* otherwise = peers.down(id)
                                ? "does not answer"
                                : "is silent on one of its two links, so both are dialled anew";
    if (too_old) otherwise = "runs a version that is too old";
    log(LogLevel::warning, "{} {}", view.map.name_of(id), removed ? "has been removed" : otherwise);
    set_link(id, Lane::control, std::nullopt);
    set_link(id, Lane::data, std::nullopt);
    host.disconnect(id);
  }
}

bool Core::Parts::on(MemberId from, Lane lane, const Message& message) {
  if (const auto* replication = std::get_if<Replication>(&message)) {
    replicas.on(from, *replication);
  } else if (const auto* forward = std::get_if<Forward>(&message)) {
    return router.on(from, *forward);
  } else if (const auto* reply = std::get_if<ForwardReply>(&message)) {
    router.on(from, *reply);
  } else if (const auto* ping = std::get_if<Ping>(&message)) {
    peers.send(from, lane, Pong{ping->sent_at, host.wall_time(), wall_clock.stepped()});
  } else if (const auto* pong = std::get_if<Pong>(&message)) {
    self_check.on(from, *pong);
    if (!view.clock_compared) check_clock();
  } else if (const auto* update = std::get_if<MapUpdate>(&message)) {
    peers.note_map(from, lane, update->version);
    if (update->version <= view.map.version) return true;
    auto map = decode_map(update->map);
    if (!map) return false;
    adopt(std::move(*map));
  } else if (const auto* delta = std::get_if<MapDelta>(&message)) {
    return on(from, lane, *delta);
  } else if (const auto* basic = std::get_if<BasicDelta>(&message)) {
    return on(from, lane, MapDelta{*basic});
  } else if (!services.on(from, message)) {
    on_control(from, message);
  }
  return true;
}

bool Core::Parts::on(MemberId from, Lane lane, const MapDelta& delta) {
  peers.note_map(from, lane, delta.result());
  if (delta.result() <= view.map.version || delta.base().generation < view.fence) return true;
  auto map = patched(view.map, delta);
  if (!map) return false;
  adopt(std::move(*map));
  return true;
}

void Core::Parts::on_control(MemberId from, const Message& message) {
  if (const auto* heartbeat = std::get_if<Heartbeat>(&message)) {
    heartbeats.on(from, *heartbeat);
    voting_right.on(from, heartbeat->report);
  } else if (const auto* health = std::get_if<Health>(&message)) {
    if (health->stopping) wake_list.wake_all();
    peers.find(from)->health = *health;
  } else if (const auto* measurements = std::get_if<Measurements>(&message)) {
    peers.find(from)->measurements = *measurements;
  } else if (std::holds_alternative<Busy>(message)) {
    peers.find(from)->busy_at = view.now;
  } else if (const auto* grant = std::get_if<Grant>(&message)) {
    replicas.on(from, *grant);
    self_check.on_grant(grant->asked_at);
  } else if (const auto* voting = std::get_if<Voting>(&message)) {
    keeper.on(from, *voting);
  } else if (const auto* swap = std::get_if<Swap>(&message)) {
    keeper.on(from, *swap);
  } else if (const auto* basic = std::get_if<BasicSwap>(&message)) {
    keeper.on(from, Swap{basic->id, {basic->delta}});
  } else if (const auto* reply = std::get_if<SwapReply>(&message)) {
    keeper_client.on(*reply);
  } else {
    keeper_client.on(std::get<SwapUnknown>(message));
  }
}

void Core::Parts::check_space() {
  const bool was_low = store.space_low();
  store.check_space();
  if (store.space_low() == was_low) return;
  log(LogLevel::warning, "{}",
      was_low ? "the disk has room again"
              : "the disk is nearly full: only reads and deletes are served");
}

/// Nothing expires by this machine's clock until that has been compared, if it can be. Compaction
/// drops nothing even then, as it would also drop it from copies that are about to catch up.
void Core::Parts::check_clock() {
  read_clocks();
  const auto is_old = [&](const auto& entry) {
    return peers.linked(entry.first, Lane::data) &&
           !peers.speaks_protocol_2(entry.first, Lane::data);
  };
  const bool checked = wall_clock.has_compared() || std::ranges::all_of(peers.all(), is_old);
  if (checked) store.storage().set_time(view.wall_time);
  if (view.clock_compared) return;
  view.clock_compared = checked || std::ranges::all_of(peers.all(), [&](const auto& entry) {
                          return is_old(entry) ||
                                 view.now - started_at >= view.config.failure_timeout ||
                                 view.map.find(entry.first) == nullptr ||
                                 view.map.find(entry.first)->incarnation == 0;
                        });
  if (view.clock_compared) wake_list.wake_all();
}

void Core::Parts::check_self() {
  self_check.tick();
  check_clock();
  if (view.impairment != Impairment::none && self_check.impairment() == Impairment::none) {
    log(LogLevel::info, "this node is well again, and takes its share back");
  }
  view.impairment = self_check.impairment();
  view.deferring = self_check.deferring();
}

void Core::Parts::count_moves() {
  std::size_t pending = 0;
  for (const Assignment& each : view.map.partitions) {
    pending += std::ranges::count_if(each.wanted, [&](MemberId id) { return !each.in_sync(id); });
  }
  moves_done = pending == 0 ? 0 : moves_done + moves_pending - std::min(moves_pending, pending);
  moves_pending = pending;
}

/// A warning whose figures have changed is not a new one.
void Core::Parts::log_new_warnings() {
  std::set<std::string> gists;
  for (const Warning& warning : find_warnings(view, peers, rebalancer.repair_times())) {
    std::string gist = warning.text;
    std::erase_if(gist, [](char c) { return c >= '0' && c <= '9'; });
    gist += warning.member;
    if (!logged_warnings.contains(gist)) log(LogLevel::warning, "{}", warning.text);
    gists.insert(std::move(gist));
  }
  logged_warnings = std::move(gists);
}

/// Every peer has that map, and waits for no reply from here. So it will forward nothing more.
bool Core::Parts::peers_have_moved_on(Version version) const {
  return std::ranges::all_of(peers.all(), [&](const auto& entry) {
    const auto& [id, peer] = entry;
    return !peer.link(Lane::control).up ||
           (peer.report && peer.report->version >= version && !peer.awaits_replies);
  });
}

bool Core::Parts::may_depart() const {
  if (view.now - departed_at > 2 * view.config.request_timeout) return true;
  return router.idle() && services.idle() && peers_have_moved_on(departed_in);
}

void Core::Parts::answer_oldest_fence(const Result<void>& result) {
  if (unsynced_fences.empty()) return;
  const Done done = std::move(unsynced_fences.front());
  unsynced_fences.pop_front();
  done(result);
}

Core::Core(Config config, ClusterMap map, engine::Storage& storage, Host& host)
    : parts_(std::make_unique<Parts>(std::move(config), std::move(map), storage, host)) {}

Core::~Core() = default;

Gateway& Core::gateway() {
  parts_->read_clocks();
  return parts_->router;
}

Services& Core::services() {
  return parts_->services;
}

void Core::link_up(MemberId peer, Lane lane, std::uint32_t protocol) {
  parts_->read_clocks();
  parts_->set_link(peer, lane, protocol);
}

void Core::link_down(MemberId peer, Lane lane) {
  parts_->read_clocks();
  if (parts_->peers.linked(peer, lane)) parts_->set_link(peer, lane, std::nullopt);
}

bool Core::receive(MemberId peer, Lane lane, std::string_view frame) {
  Parts& parts = *parts_;
  if (parts.stopped || !parts.peers.linked(peer, lane)) return true;
  parts.read_clocks();
  parts.peers.find(peer)->heard_at = parts.view.now;
  Inbox inbox(frame, parts.store.storage());
  while (const Message* message = inbox.next()) {
    if (!parts.on(peer, lane, *message)) return false;
  }
  return !inbox.malformed();
}

void Core::offer(ClusterMap map) {
  parts_->adopt(std::move(map));
}

void Core::tick() {
  Parts& parts = *parts_;
  View& view = parts.view;
  if (parts.stopped) return;
  parts.read_clocks();
  parts.ticked_at = view.now;
  ++view.ticks;
  parts.check_space();
  parts.cut_off_peers();
  parts.check_self();
  parts.history.tick(view, parts.peers);
  parts.transfers.tick(parts.replicas.building());
  parts.replicas.tick();
  parts.router.tick();
  parts.services.tick();
  parts.keeper.tick();
  parts.keeper_client.tick();
  parts.proposer.tick();
  if (parts.rebalancer.tick()) parts.proposer.request_swap();
  parts.heartbeats.tick();
  parts.wake_list.wake_all();
  if (view.ticks % ticks_between_warnings == 0) parts.log_new_warnings();

  // A new store holds the map only once it has taken a swap.
  if (view.running && view.map.store.since == view.map.version.epoch &&
      parts.rebalancer.is_planner()) {
    parts.proposer.force();
  }
  if (parts.phase == Phase::departing && parts.may_depart()) parts.phase = Phase::left;
}

Result<void> Core::flush() {
  Parts& parts = *parts_;
  parts.router.look_for_room();
  if (!parts.wake_list.empty() || parts.proposer.has_work() || parts.services.has_work()) {
    parts.read_clocks();
    const bool map_store_reachable = parts.map_store().reachable();
    do {
      parts.wake_list.drain([&](Partition partition) {
        if (parts.replicas.advance(partition, map_store_reachable)) parts.proposer.request_swap();
        parts.router.advance(partition);
      });
    } while (parts.services.advance());
    // Until then it cannot introduce itself, and its flags would later undo an operator's change.
    if (parts.lease_noted) parts.proposer.advance(parts.map_store());
  }
  parts.store.commit();
  if (parts.budgets.turn.exceeded()) parts.wake_list.wake_all();
  parts.budgets.turn.reset();
  if (parts.store.failure()) return *parts.store.failure();
  parts.peers.flush();
  return {};
}

bool Core::idle() const {
  return parts_->router.idle() && parts_->services.idle() && parts_->replicas.drained();
}

void Core::begin_stop() {
  Parts& parts = *parts_;
  if (parts.stopped) return;
  parts.read_clocks();
  parts.view.stopping = true;
  parts.heartbeats.send_now();
  parts.wake_list.wake_all();
  parts.proposer.request_swap();
}

bool Core::handed_over() {
  Parts& parts = *parts_;
  parts.read_clocks();
  if (!parts.view.running || !parts.map_store().reachable()) return true;
  if (parts.replicas.can_hand_over() || parts.rebalancer.can_pass_lead()) {
    parts.handed_over_in.reset();
    return false;
  }
  if (!parts.handed_over_in) parts.handed_over_in = parts.view.map.version;
  return parts.peers_have_moved_on(*parts.handed_over_in);
}

void Core::stop() {
  parts_->stopped = true;
  parts_->view.running = false;
  parts_->replicas.stop();
  parts_->router.stop();
  parts_->services.stop();
  parts_->proposer.stop();
  while (!parts_->unsynced_fences.empty()) {
    parts_->answer_oldest_fence(Error{Errc::uncertain, "this node is stopping"});
  }
}

void Core::change(Edit edit, Done done) {
  parts_->read_clocks();
  parts_->operations.change(std::move(edit), std::move(done));
}

void Core::remove(MemberId member, Removal removal, std::function<void(Result<Losses>)> done) {
  parts_->read_clocks();
  parts_->operations.remove(member, removal, std::move(done));
}

void Core::set_keepers(std::uint32_t keepers, Done done) {
  parts_->read_clocks();
  parts_->operations.set_keepers(keepers, std::move(done));
}

void Core::move_keeper(MemberId successor, Done done) {
  parts_->read_clocks();
  parts_->operations.move_keeper(successor, std::move(done));
}

void Core::move_to_etcd(EtcdSettings etcd, Done done) {
  parts_->read_clocks();
  parts_->operations.move_to_etcd(std::move(etcd), std::move(done));
}

void Core::fence(Generation generation, Done done) {
  parts_->read_clocks();
  View& view = parts_->view;
  if (parts_->stopped) return done(Error{Errc::closed, "this node is stopping"});
  if (!view.map.store.keeper) {
    return done(Error{Errc::refused, "etcd keeps the map: there is no keeper"});
  }
  if (parts_->keeper_client.reachable()) {
    return done(Error{Errc::refused, view.map.store_name() + " can still change the map"});
  }
  view.fence = std::max(view.fence, generation);
  parts_->unsynced_fences.push_back(std::move(done));
  parts_->store.save(fence_note, net::encoded(view.fence), [&parts = *parts_] {
    const std::optional<Error>& failure = parts.store.failure();
    parts.answer_oldest_fence(failure ? Result<void>(*failure) : Result<void>{});
  });
}

Phase Core::phase() const {
  return parts_->phase;
}

bool Core::serving() const {
  return parts_->replicas.serving();
}

bool Core::serves(Partition partition) {
  const Primary* primary = parts_->replicas.primary(partition);
  if (primary == nullptr) return false;
  parts_->read_clocks();
  return primary->serves(Access::read);
}

const ClusterMap& Core::map() const {
  return parts_->view.map;
}

Status Core::status() const {
  Status status = describe(parts_->view, parts_->peers, parts_->heartbeats.report(),
                           parts_->rebalancer.repair_times());
  status.moves_done = static_cast<std::uint32_t>(parts_->moves_done);
  return status;
}

const TrafficHistory::Series& Core::history() const {
  return parts_->history.series();
}

void Core::set_latency(Duration latency) {
  parts_->self_check.set_latency(latency);
}

void Core::count_peeks(std::uint64_t count) {
  parts_->counters.executed += count;
}

/// A record that is about to expire is left to a turn, which reads the clocks and can erase it.
bool Core::peek(std::string_view key, std::optional<std::string_view>& value) const {
  const Parts& parts = *parts_;
  const auto hashed = engine::Key::of(key);
  const Partition partition = partition_of(hashed, parts.view.partitions);
  const Instant now = parts.host.now();
  if (!parts.view.clock_compared || !parts.replicas.at_rest(partition, now)) return false;
  const auto stored = parts.store.storage().peek(partition, hashed);
  if (!stored) return false;
  value.reset();
  if (stored->empty()) return true;
  const auto record = engine::decode_record(*stored);
  const auto since_turn = std::chrono::ceil<std::chrono::seconds>(now - parts.view.now);
  if (!record || record->type != engine::RecordType::string ||
      record->expired(parts.view.wall_time + since_turn + std::chrono::seconds(1))) {
    return false;
  }
  value = record->value;
  return true;
}

Inventory Core::inventory() const {
  return parts_->replicas.inventory(true);
}

const Counters& Core::counters() const {
  return parts_->counters;
}

}  // namespace henge::cluster
