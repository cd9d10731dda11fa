// One simulated machine: the real Core and Sessions on a fake host, which can crash, pause and lose
// power.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "cluster/core/node/core.hpp"
#include "tests/simulation/connection.hpp"
#include "tests/simulation/etcd.hpp"
#include "tests/simulation/recorder.hpp"

namespace henge::simulation {

using cluster::ClusterMap;
using cluster::Lane;
using cluster::MemberId;

class Machine final : public cluster::Host {
 public:
  Machine(World& world, MemberId id);

  MemberId id() const { return id_; }
  const std::string& name() const { return name_; }
  cluster::Member as_member() const { return {.id = id_, .name = name_}; }
  Disk& disk() { return disk_; }
  /// Null while it is not running.
  cluster::Core* core() { return core_.get(); }
  /// The highest version of the peer protocol that it speaks.
  std::uint32_t protocol() const { return protocol_; }
  /// Counts its starts.
  std::uint64_t incarnation() const { return incarnation_; }
  std::uint64_t next_incarnation() const {
    return cluster::next_incarnation(incarnation_, raw(id_));
  }
  Duration started_at() const { return started_at_; }
  bool has_run_since(Duration time) const { return core_ || stopped_at_ >= time; }
  bool paused() const { return paused_; }
  /// It has left, been expelled or been destroyed, and will never run again.
  bool gone() const { return gone_; }
  /// It has founded or joined the cluster, and is not gone.
  bool belongs() const { return !gone_ && disk_.written.notes.contains(cluster::map_note); }
  bool takes_clients() const {
    return core_ && !stopping_ && core_->phase() <= cluster::Phase::running;
  }
  /// A damaged log has taken its vote, and it has yet to be trusted again.
  bool lost_notes() const;

  /// The running core's map, copied once for all the links that are greeted with it.
  std::shared_ptr<const ClusterMap> greeting();
  /// Core::offer(), without the copy of a map that the core would ignore.
  void offer(const ClusterMap& map);
  /// A new connection, which is valid for as long as the machine. It is running.
  Connection& connect();

  /// The map on its disk. It belongs to the cluster.
  ClusterMap stored_map() const;
  void install(const ClusterMap& map);
  void start();
  void crash();
  /// As SIGTERM does. `then` runs when it has stopped, for whatever reason.
  void stop_cleanly(const Task& then);
  /// Crashes it, and breaks the links on which its last frames might still arrive.
  void switch_off();
  void destroy();
  void pause() { paused_ = core_ != nullptr; }
  void resume();
  /// As a pause, but its watchdog goes on saying that it is busy.
  void begin_long_turn();

  /// Runs an event within the current run, as soon as that is not paused. A flush follows.
  void handle(Task event);
  /// The same after a delay, unless the run has ended by then.
  void handle_after(Duration delay, Task event);
  /// For replies, which count only once the turn has been flushed.
  void after_flush(Task task) { after_flush_.push_back(std::move(task)); }

  void request_turn() override {
    handle_after({}, [] {});
  }
  cluster::Instant now() override;
  WallTime wall_time() override;
  void log(LogLevel level, std::string_view message) override;
  void send(MemberId peer, Lane lane, std::string_view frame) override;
  std::size_t backlog(MemberId /*peer*/, Lane /*lane*/) override { return 0; }
  std::uint64_t arrivals(MemberId peer, Lane lane) override;
  void disconnect(MemberId peer) override;
  void fetch(MemberId source, Partition partition,
             std::function<void(Result<cluster::Import>)> done) override;
  std::vector<cluster::TransferProgress> transfers() override { return {}; }
  cluster::ScriptEngine* scripts() override;
  cluster::MapStore& etcd() override { return etcd_; }
  void map_changed(const ClusterMap& map) override;

  /// The settings of its next start.
  cluster::Config config;
  /// An operator is working on its directory, so it must not start.
  bool held = false;
  /// How far its wall clock is ahead.
  Duration clock_error{};

 private:
  void tick();
  void say_busy(std::uint64_t run);
  void flush();
  /// A slow write holds up the whole node.
  void wait_for_disk();
  void finish_stop(std::uint64_t run, Duration deadline, const Task& then);
  /// What it sends to a machine that fetches the copy.
  Result<StoredCopy> export_copy(Partition partition);
  cluster::Import importer(Partition partition, const StoredCopy& exported);

  World& world_;
  MemberId id_;
  std::string name_;
  Disk disk_;
  Recorder recorder_;
  EtcdClient etcd_;
  /// Its clock's rate, in thousandths of true time.
  std::int64_t clock_rate_;
  Duration clock_offset_{};

  std::uint64_t incarnation_ = 0;
  std::uint32_t protocol_ = 0;
  Duration started_at_{};
  Duration stopped_at_ = Duration::min();
  Duration tick_interval_{};
  std::unique_ptr<MemoryStorage> storage_;
  std::unique_ptr<cluster::Core> core_;
  std::unique_ptr<cluster::Sessions> sessions_;
  std::deque<Connection> connections_;
  std::shared_ptr<const ClusterMap> greeting_;
  std::vector<Task> deferred_;
  std::vector<Task> after_flush_;
  bool flush_due_ = false;
  bool paused_ = false;
  bool writing_ = false;
  bool stopping_ = false;
  bool gone_ = false;
};

}  // namespace henge::simulation
