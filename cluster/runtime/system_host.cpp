#include "cluster/runtime/system_host.hpp"

#include <ctime>

#include "cluster/runtime/network.hpp"
#include "cluster/runtime/option_checks.hpp"
#include "cluster/scripting/lua_engine.hpp"

namespace henge::runtime {
namespace {

/// Of the node's memory, for the replication logs and for the requests that wait.
constexpr std::uint64_t log_share = 16;
constexpr std::uint64_t queue_share = 16;
/// A node with little memory takes shorter turns.
constexpr std::uint64_t turn_share = 8;
constexpr std::uint64_t max_turn_bytes = std::uint64_t{64} << 20;
constexpr std::chrono::seconds latency_interval{1};
constexpr std::chrono::minutes time_to_mention_a_fault{10};
constexpr std::chrono::minutes time_to_mention_a_script{1};
/// A transfer that fails is tried again, and is worth a warning only if it keeps failing.
constexpr std::chrono::seconds patience_with_transfers{3};
constexpr int transfer_retry_timeouts = 5;
/// The sessions' tick looks at every client, so it is rarer than the core's.
constexpr std::chrono::milliseconds sessions_tick_interval{500};

}  // namespace

SystemHost::SystemHost(const NodeOptions& options, const LogQueue& log_queue)
    : options_(options),
      log_queue_(log_queue),
      config_{.failure_timeout = options.failure_timeout,
              .repair_after = options.repair_after,
              .request_timeout = options.request_timeout,
              .log_bytes = options.memory / log_share,
              .crowded_bytes = options.memory / queue_share,
              .turn_bytes = std::min(options.memory / turn_share, max_turn_bytes),
              .sync_always = options.sync == Sync::always,
              .has_password = !options.password.empty()},
      shared_(*this, options.log, [this] { halted(); }),
      directory_(options),
      etcd_(options.etcd_credentials, options.log,
            [this](const std::exception& exception) { shared_.fail(exception); }) {
  directory_.on_warning = [this](std::string_view message) {
    // Nothing mends the node's own records, so that warning stays for as long as it runs.
    const bool lasts = message.starts_with("this node's own records");
    const std::string text = fmt::format(
        "has a fault in its storage: {}. Look at its log and its disk (`dmesg`)", message);
    lasts ? shared_.troubles().set("own records", text)
          : shared_.troubles().note("storage", text, time_to_mention_a_fault);
  };
#ifndef HENGE_WITHOUT_LUA
  const auto note_stopped_script = [this](std::string_view text) {
    log(LogLevel::warning, text);
    shared_.troubles().note("scripts", std::string(text), time_to_mention_a_script);
  };
  scripts_ = scripting::make_lua_engine(
      {.log = [this](LogLevel level, std::string_view line) { log(level, line); },
       .stopped = note_stopped_script});
#endif
  for (unsigned number = 0; number < options.threads; ++number) {
    workers_.push_back(std::make_unique<Worker>(shared_, config_, number));
  }
  links_ = std::make_unique<Links>(shared_, *workers_.front(), [this] { network_->reconsider(); });
  const auto interval =
      std::min<cluster::Duration>(config_.tick_interval(), sessions_tick_interval);
  workers_.front()->loop().repeat(interval, [this] { poster()([this] { tick(); }); });
}

SystemHost::~SystemHost() {
  shut_down();
}

Result<void> SystemHost::bind() {
  auto network = Network::bind(options_, shared_, *links_, workers_, totals_);
  if (!network) return network.error();
  network_ = std::move(*network);
  return {};
}

void SystemHost::start() {
  config_.self = directory_.identity.self;
  config_.seed = random_id();
  directory_.post_to(poster());
  const SharedCore::Turn turn(shared_);
  if (network_) network_->start(config_.self, directory_.shared_storage());
  shared_.start(config_, *directory_.map, directory_.storage(),
                {.password = options_.password,
                 .port = network_ ? network_->listener().address().port : std::uint16_t{0},
                 .memory = options_.memory,
                 .sync = options_.sync});
}

Result<void> SystemHost::renew(const NodeOptions& renewed) {
  auto tls = load_tls(renewed.tls);
  if (!tls) return tls.error();
  if (network_) network_->renew({renewed.secret, !renewed.password.empty(), std::move(*tls)});
  const SharedCore::Turn turn(shared_);
  shared_.set_password(renewed.password);
  etcd_.set_password(renewed.etcd_credentials.password);
  return {};
}

void SystemHost::set_isolated(bool isolated) {
  const SharedCore::Turn turn(shared_);
  if (shared_.core() == nullptr || !network_) return;
  links_->set_isolated(isolated);
  if (isolated) {
    for (const cluster::Member& member : shared_.core()->map().members) {
      network_->transfers().break_off(member.id);
    }
  }
  shared_.flush();
  network_->reconsider();
}

void SystemHost::shut_down() {
  for (const auto& worker : workers_) worker->loop().stop();
  etcd_.stop();
  if (network_) network_->stop();
  directory_.close();
  // Streams were made on the network's loop, which must therefore go last.
  workers_.clear();
  network_.reset();
}

Directory::Post SystemHost::poster() {
  return [&worker = *workers_.front(), core_id = shared_.core_id()](net::Loop::Callback task) {
    worker.submit(core_id, std::move(task));
  };
}

void SystemHost::tick() {
  shared_.count_peeks();
  if (now() >= latency_due_at_) {
    latency_due_at_ = now() + latency_interval;
    shared_.core()->set_latency(shared_.sessions().latencies().take_mean());
  }
  shared_.core()->tick();
  if (now() < sessions_due_at_) return;
  sessions_due_at_ = now() + sessions_tick_interval;
  shared_.sessions().tick();
}

void SystemHost::halted() {
  links_->drop_all();
  if (network_) network_->transfers().abandon_all();
}

void SystemHost::request_turn() {
  poster()([] {});
}

cluster::Instant SystemHost::now() {
  timespec time{};
  ::clock_gettime(CLOCK_BOOTTIME, &time);
  return cluster::Instant(std::chrono::duration_cast<cluster::Duration>(
      std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec)));
}

WallTime SystemHost::wall_time() {
  return WallTime(std::chrono::duration_cast<WallTime::duration>(
      std::chrono::system_clock::now().time_since_epoch()));
}

void SystemHost::log(LogLevel level, std::string_view message) {
  shared_.log(level, "{}", message);
}

void SystemHost::send(MemberId peer, Lane lane, std::string_view frame) {
  links_->send(peer, lane, frame);
}

std::size_t SystemHost::backlog(MemberId peer, Lane lane) {
  return links_->backlog(peer, lane);
}

std::uint64_t SystemHost::arrivals(MemberId peer, Lane lane) {
  return links_->arrivals(peer, lane);
}

std::vector<std::string> SystemHost::troubles() {
  std::vector<std::string> all = shared_.troubles().list();
  if (std::string trouble = log_queue_.trouble(); !trouble.empty())
    all.push_back(std::move(trouble));
  return all;
}

// A node with no network has no peers, so the core neither disconnects nor fetches.

void SystemHost::disconnect(MemberId peer) {
  for (const Lane lane : {Lane::control, Lane::data}) links_->drop(peer, lane);
  network_->transfers().break_off(peer);
  network_->reconsider();
}

void SystemHost::fetch(MemberId source, Partition partition,
                       std::function<void(Result<cluster::Import>)> done) {
  const auto note_outcome = [this, name = shared_.core()->map().name_of(source),
                             done = std::move(done)](Result<cluster::Import> files) {
    const std::string subject = "copies from " + name;
    if (files) {
      shared_.troubles().set(subject, "");
    } else {
      shared_.troubles().note(
          subject,
          fmt::format("cannot fetch {}, and keeps trying: {}", subject, files.error().message),
          transfer_retry_timeouts * config_.failure_timeout, patience_with_transfers);
    }
    done(std::move(files));
  };
  network_->transfers().fetch(source, partition, poster(), note_outcome);
}

std::vector<cluster::TransferProgress> SystemHost::transfers() {
  return network_ ? network_->transfers().progress() : std::vector<cluster::TransferProgress>();
}

void SystemHost::map_changed(const cluster::ClusterMap& map) {
  directory_.follow(map);
  if (network_) network_->reconsider();
  etcd_.follow(map, config_.self.id, poster(),
               [this](cluster::ClusterMap newer) { shared_.core()->offer(std::move(newer)); });
}

}  // namespace henge::runtime
