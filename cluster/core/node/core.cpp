#include "cluster/core/node/core.hpp"

#include <algorithm>

#include "cluster/core/keyspace/partitioning.hpp"
#include "cluster/core/node/announce.hpp"
#include "cluster/core/node/core_parts.hpp"
#include "cluster/core/node/status.hpp"

namespace henge::cluster {
namespace {

constexpr std::string_view fence_note = "fence";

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

Core::Parts::Parts(Config config, ClusterMap map, engine::Storage& storage, Host& node_host)
    : host(node_host),
      wake_list(map.settings.partitions),
      store(
          storage, config.sync_always, [this] { replicas.close_entries(); }, wake_list),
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

void Core::Parts::count_moves() {
  std::size_t pending = 0;
  for (const Assignment& each : view.map.partitions) {
    pending += std::ranges::count_if(each.wanted, [&](MemberId id) { return !each.in_sync(id); });
  }
  moves_done = pending == 0 ? 0 : moves_done + moves_pending - std::min(moves_pending, pending);
  moves_pending = pending;
}

/// Every peer has that map, and waits for no reply from here. So it will forward nothing more.
bool Core::Parts::peers_have_moved_on(Version version) const {
  return std::ranges::all_of(peers.all(), [&](const auto& entry) {
    const auto& [id, peer] = entry;
    return !peer.link(Lane::control).up ||
           (peer.report && peer.report->version >= version && !peer.awaits_replies);
  });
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

void Core::offer(ClusterMap map) {
  parts_->adopt(std::move(map));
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
  if (parts.budgets.turn.exceeded()) {
    parts.wake_list.wake_all();
    parts.host.request_turn();
  }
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
