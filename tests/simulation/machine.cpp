#include "tests/simulation/machine.hpp"

#include "cluster/core/peers/messages.hpp"
#include "tests/simulation/plain_scripts.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {
namespace {

constexpr Duration disk_latency = 5ms;
constexpr Duration transfer_latency = 60ms;
/// A larger copy takes no longer to send, or the slowest transfers would outlast a run.
constexpr std::size_t max_timed_bytes = 200;
constexpr Duration time_to_stop = 3s;
/// In thousandths. Two clocks then differ by less than the tenth that a lease allows for.
constexpr int max_drift = 40;

std::string summary(const ClusterMap& map) {
  std::string text = fmt::format("map {}, kept by {}:", raw(map.version.epoch),
                                 map.store.keeper ? map.names_of(map.keepers()) : "etcd");
  for (const cluster::Assignment& each : map.partitions) {
    text += fmt::format(" t{}:{}+", raw(each.term), raw(each.primary));
    for (const MemberId id : each.secondaries) text += std::to_string(raw(id));
    text += '>';
    for (const MemberId id : each.wanted) text += std::to_string(raw(id));
  }
  return text;
}

}  // namespace

Machine::Machine(World& world, MemberId id)
    : config(world.config),
      world_(world),
      id_(id),
      name_(fmt::format("n{}", raw(id))),
      recorder_(world, *this),
      etcd_(world, *this),
      clock_rate_(1000 - max_drift + world.scheduler.below(2 * max_drift + 1)) {}

std::shared_ptr<const ClusterMap> Machine::greeting() {
  if (!greeting_) greeting_ = std::make_shared<const ClusterMap>(core_->map());
  return greeting_;
}

void Machine::offer(const ClusterMap& map) {
  if (map.version > core_->map().version) core_->offer(map);
}

Connection& Machine::connect() {
  return connections_.emplace_back(world_.scheduler, *this, *sessions_);
}

ClusterMap Machine::stored_map() const {
  return *cluster::decode_map(disk_.written.notes.find(cluster::map_note)->second);
}

void Machine::install(const ClusterMap& map) {
  disk_.written.notes[std::string(cluster::map_note)] = encode_map(map);
  disk_.sync();
}

void Machine::start() {
  if (core_ || held || !belongs()) return;
  Scheduler& scheduler = world_.scheduler;
  scheduler.trace("{} starts, with a failure timeout of {} ms", name_,
                  config.failure_timeout / 1ms);
  // An older build would refuse the directory, and its operator would then upgrade it.
  protocol_ = config.level = std::max(config.level, stored_map().level);
  started_at_ = scheduler.now();
  tick_interval_ = config.tick_interval();
  clock_offset_ = scheduler.up_to(100s);
  incarnation_ = next_incarnation();
  config.self = {.id = id_, .incarnation = incarnation_};
  config.seed = scheduler.any();
  const auto later = [this](Task task) {
    handle_after(world_.scheduler.latency(disk_latency) + disk_.delay, std::move(task));
  };
  disk_.sync_always = config.sync_always;
  storage_ = std::make_unique<MemoryStorage>(disk_, later, &recorder_);
  storage_->flushes_lag = world_.flushes_lag;
  if (world_.reads_per_miss > 0) {
    storage_->misses = [this] { return world_.scheduler.one_in(world_.reads_per_miss); };
  }
  core_ = std::make_unique<cluster::Core>(config, stored_map(), *storage_, *this);
  sessions_ = std::make_unique<cluster::Sessions>(*this, cluster::Sessions::Options{});
  handle([this] { tick(); });
}

void Machine::crash() {
  if (!core_) return;
  const bool noticed = !world_.scheduler.one_in(4);
  for (const Machine& peer : world_.machines) {
    for (const Lane lane : {Lane::control, Lane::data}) {
      world_.network.close(id_, peer.id(), lane, noticed);
    }
  }
  // Nothing that this leads to is committed or sent.
  core_->stop();
  for (Connection& connection : connections_) connection.end();
  stopped_at_ = world_.scheduler.now();
  sessions_.reset();
  core_.reset();
  storage_.reset();
  greeting_.reset();
  deferred_.clear();
  after_flush_.clear();
  flush_due_ = paused_ = writing_ = stopping_ = false;
}

void Machine::stop_cleanly(const Task& then) {
  world_.scheduler.trace("{} is told to stop", name_);
  stopping_ = true;
  // The first release hands nothing over.
  if (protocol_ > cluster::first_level) handle([this] { core_->begin_stop(); });
  finish_stop(incarnation_, world_.scheduler.now() + time_to_stop, then);
}

void Machine::finish_stop(std::uint64_t run, Duration deadline, const Task& then) {
  if (!core_ || incarnation_ != run) return then();
  const bool ready = !paused_ && !flush_due_ &&
                     (protocol_ == cluster::first_level || core_->handed_over()) && core_->idle() &&
                     std::ranges::none_of(connections_, &Connection::unanswered);
  if (!ready && world_.scheduler.now() < deadline) {
    return world_.scheduler.after(10ms, [=, this] { finish_stop(run, deadline, then); });
  }
  world_.tally.count("clean stops", ready ? "with all handed over" : "at the deadline");
  for (const Machine& peer : world_.machines) disconnect(peer.id());
  crash();
  disk_.sync();
  then();
}

bool Machine::lost_notes() const {
  const auto note = disk_.written.notes.find(engine::notes_lost_note);
  return note != disk_.written.notes.end() && !note->second.empty();
}

void Machine::switch_off() {
  crash();
  for (const Machine& peer : world_.machines) {
    for (const Lane lane : {Lane::control, Lane::data}) world_.network.reset(peer.id(), id_, lane);
  }
}

void Machine::destroy() {
  world_.scheduler.trace("{} is lost for good", name_);
  switch_off();
  gone_ = true;
}

void Machine::resume() {
  paused_ = false;
  for (Task& event : std::exchange(deferred_, {})) handle(std::move(event));
}

void Machine::begin_long_turn() {
  pause();
  say_busy(incarnation_);
}

void Machine::say_busy(std::uint64_t run) {
  if (!paused_ || incarnation_ != run) return;
  std::string frame;
  append_message(cluster::Busy{}, frame);
  for (const Machine& peer : world_.machines) {
    if (world_.network.protocol(id_, peer.id(), Lane::control) > cluster::first_level)
      send(peer.id(), Lane::control, frame);
  }
  world_.scheduler.after(config.heartbeat_interval(), [this, run] { say_busy(run); });
}

void Machine::handle(Task event) {
  if (!core_) return;
  if (paused_ || writing_) return deferred_.push_back(std::move(event));
  event();
  if (flush_due_) return;
  flush_due_ = true;
  // Other events may join the turn, and a fault may strike in the middle of it.
  world_.scheduler.after(world_.scheduler.up_to(1ms), [this, run = incarnation_] {
    if (core_ && incarnation_ == run) flush();
  });
}

void Machine::handle_after(Duration delay, Task event) {
  world_.scheduler.after(delay, [this, run = incarnation_, event = std::move(event)]() mutable {
    if (incarnation_ == run) handle(std::move(event));
  });
}

void Machine::flush() {
  flush_due_ = false;
  if (paused_) return handle([] {});
  require(core_->flush().has_value(), "a turn failed");
  for (const Task& task : std::exchange(after_flush_, {})) task();
  if (storage_->take_written() && disk_.delay > Duration()) wait_for_disk();
  if (core_->phase() != cluster::Phase::left && core_->phase() != cluster::Phase::expelled) return;
  // As in the runtime, a node that has left first answers its clients.
  if (core_->phase() == cluster::Phase::left &&
      std::ranges::any_of(connections_, &Connection::unanswered)) {
    return;
  }
  world_.scheduler.trace("n{} is out of the cluster", raw(id_));
  gone_ = true;
  crash();
}

void Machine::wait_for_disk() {
  writing_ = true;
  world_.scheduler.after(disk_.delay, [this, run = incarnation_] {
    if (incarnation_ != run) return;
    writing_ = false;
    for (Task& event : std::exchange(deferred_, {})) handle(std::move(event));
  });
}

void Machine::tick() {
  core_->tick();
  if (protocol_ < core_->map().level) {
    world_.tally.count("operations done", "upgrade of a node that the level has left behind");
    world_.scheduler.after({}, [this] {
      crash();
      start();
    });
  }
  world_.network.dial(*this);
  // Stands for etcd's watch.
  if (world_.etcd.map && etcd_.reachable()) offer(*world_.etcd.map);
  if (world_.scheduler.one_in(20)) disk_.sync();
  if (world_.scheduler.one_in(60)) storage_->scrub();
  handle_after(tick_interval_, [this] { tick(); });
}

cluster::Instant Machine::now() {
  return cluster::Instant(clock_offset_ + world_.scheduler.now() * clock_rate_ / 1000);
}

WallTime Machine::wall_time() {
  return wall_time_at(world_.scheduler.now() + clock_error);
}

void Machine::log(LogLevel /*level*/, std::string_view message) {
  world_.scheduler.trace("n{}: {}", raw(id_), message);
}

void Machine::send(MemberId peer, Lane lane, std::string_view frame) {
  world_.network.send(id_, peer, lane, frame);
}

std::uint64_t Machine::arrivals(MemberId peer, Lane lane) {
  return world_.network.arrivals(id_, peer, lane);
}

void Machine::disconnect(MemberId peer) {
  for (const Lane lane : {Lane::control, Lane::data}) world_.network.close(id_, peer, lane, true);
}

Result<StoredCopy> Machine::export_copy(Partition partition) {
  const StoredCopy* copy = disk_.find(partition);
  if (!core_ || copy == nullptr || !copy->mark) return Error{Errc::io, "it has no copy to send"};
  if (!storage_->verify(partition, "a transfer")) return Error{Errc::corruption, "it is damaged"};
  return *copy;
}

cluster::Import Machine::importer(Partition partition, const StoredCopy& exported) {
  return [=, this](const std::function<void(Result<Position>)>& done) {
    handle_after(world_.scheduler.latency(disk_latency), [=, this] {
      if (world_.scheduler.faulty && world_.scheduler.one_in(20)) {
        return done(Error{Errc::io, "the import failed"});
      }
      storage_->import(partition, exported);
      done(*exported.mark);
    });
  };
}

void Machine::fetch(MemberId source, Partition partition,
                    std::function<void(Result<cluster::Import>)> done) {
  Scheduler& scheduler = world_.scheduler;
  const Error broken{Errc::io, "the transfer broke"};
  handle_after(scheduler.up_to(transfer_latency), [=, this, &scheduler] {
    if (!world_.network.open(id_, source)) return done(broken);
    Machine& sender = world_.machine(source);
    const Result<StoredCopy> exported = sender.export_copy(partition);
    if (!exported) return done(exported.error());
    const Duration length =
        scheduler.latency(transfer_latency) +
        static_cast<std::int64_t>(std::min(exported->bytes(), max_timed_bytes)) *
            world_.time_per_byte;
    handle_after(length, [=, this, &scheduler, &sender, run = sender.incarnation_] {
      // If the sender has stopped, its last bytes may or may not have got out.
      const bool sender_stopped = !sender.core_ || sender.incarnation_ != run;
      if (scheduler.faulty && scheduler.one_in(sender_stopped ? 2 : 10)) return done(broken);
      world_.tally.count("transfers", length < 1s ? "under a second" : "of a second or more");
      done(importer(partition, *exported));
    });
  });
}

cluster::ScriptEngine* Machine::scripts() {
  static PlainScripts stateless;
  return &stateless;
}

void Machine::map_changed(const ClusterMap& map) {
  greeting_.reset();
  world_.note_chosen(*this, map);
  // The other copies are compared with the primary's, so that one never differs.
  for (auto& [partition, copy] : disk_.written.copies) {
    if (map[partition].primary == id_) copy.differs = false;
  }
  if (world_.scheduler.tracing()) world_.scheduler.trace("n{} has {}", raw(id_), summary(map));
}

}  // namespace henge::simulation
