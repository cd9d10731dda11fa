// A Client: pipelines split by primary, and sent again for as long as that is safe.
#include <algorithm>
#include <atomic>
#include <thread>
#include <unordered_map>

#include "cluster/api/channel.hpp"
#include "cluster/api/client/cluster_view.hpp"
#include "cluster/api/client/remote.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "henge/henge.hpp"
#include "net/address.hpp"

namespace henge {
namespace api {
namespace {

using namespace std::chrono_literals;

/// Requests are written before any reply is read, so this many must fit in the nodes' queues.
constexpr std::size_t max_units_in_flight = 1024;
constexpr auto first_pause = 2ms;
constexpr auto longest_pause = 100ms;
/// A read that takes longer is tried through another node, with twice the time.
constexpr auto first_read_limit = 2s;

using Units = std::vector<std::size_t>;

/// Splits a pipeline into rounds in which no key is written twice. Otherwise a write that is sent
/// again could overtake a later one.
std::vector<Units> rounds_of(const Pipeline& pipeline) {
  std::vector<Units> rounds;
  std::unordered_map<std::string_view, std::size_t> next_round_of;
  const bool ordered = pipeline.intent == Intent::write_key && pipeline.units() > 1;
  for (std::size_t unit = 0; unit < pipeline.units(); ++unit) {
    std::size_t round = unit / max_units_in_flight;
    if (ordered) {
      auto& next_round = next_round_of[pipeline.key(unit)];
      round = std::max(round, next_round);
      next_round = round + 1;
    }
    if (round == rounds.size()) rounds.emplace_back();
    rounds[round].push_back(unit);
  }
  return rounds;
}

/// One pipeline on its way.
class Delivery {
 public:
  Delivery(ClusterView& view, const Pipeline& pipeline, std::span<net::Reply> replies,
           Clock::time_point deadline)
      : view_(view), pipeline_(pipeline), replies_(replies), deadline_(deadline) {}

  /// Whether every unit got a reply that is no error.
  bool complete(const Units& units) {
    Units pending = units;
    for (auto pause = first_pause;; pause = std::min(2 * pause, longest_pause)) {
      attempt(pending);
      std::erase_if(pending, [this](std::size_t unit) { return !may_repeat(unit); });
      if (pending.empty() || Clock::now() + pause >= deadline_) break;
      std::this_thread::sleep_for(pause);
    }
    return std::ranges::none_of(units, [this](std::size_t unit) { return failed(unit); });
  }

 private:
  /// One node, and the units that go to it.
  struct Destination {
    Units units;
    std::unique_ptr<NodeConnection> link;
  };

  bool failed(std::size_t unit) const { return pipeline_.is_failure(replies_[unit]); }

  bool may_repeat(std::size_t unit) const {
    if (!failed(unit)) return false;
    const Errc code = error_of(replies_[unit], Errc::refused).code;
    return code == Errc::try_again || (code == Errc::uncertain && only_reads(pipeline_.intent));
  }

  void attempt(const Units& units) {
    const auto routes = view_.routes(deadline_);
    std::map<std::size_t, Destination> destinations;
    for (const std::size_t unit : units) {
      const std::size_t node = has_key(pipeline_.intent)
                                   ? routes->by_partition[raw(cluster::partition_of(
                                         pipeline_.key(unit), routes->partitioning))]
                                   : 0;
      destinations[node].units.push_back(unit);
    }
    for (auto& [node, destination] : destinations) send(routes->addresses[node], destination);
    for (auto& [node, destination] : destinations) {
      if (destination.link) receive(routes->addresses[node], destination);
    }
  }

  void send(const std::string& address, Destination& destination) {
    auto link = view_.borrow(address, deadline_);
    if (link && pipeline_.database != 0) {
      if (const auto selected = select(**link, pipeline_.database); !selected)
        link = selected.error();
    }
    if (!link) {
      Error error = link.error();
      if (error.code == Errc::io) error.code = Errc::try_again;
      return fail(destination.units, error);
    }
    std::string bytes;
    for (const std::size_t unit : destination.units) {
      for (const auto command : pipeline_.unit(unit)) net::write_request(bytes, command);
    }
    const auto sent = (*link)->send(bytes, reply_deadline());
    if (!sent) return lose(address, destination.units, sent.error());
    destination.link = std::move(*link);
  }

  void receive(const std::string& address, Destination& destination) {
    const auto deadline = reply_deadline();
    for (std::span rest(destination.units); !rest.empty(); rest = rest.subspan(1)) {
      net::Reply outcome;
      for (std::size_t i = 0; i < pipeline_.unit_size; ++i) {
        auto reply = destination.link->receive(deadline);
        if (!reply && Clock::now() >= deadline && deadline < deadline_) read_limit_ *= 2;
        if (!reply) return lose(address, rest, reply.error());
        fold_reply(outcome, std::move(*reply));
      }
      replies_[rest.front()] = std::move(outcome);
    }
    // A node that is cut off from the others answers, but can serve nothing and has an old map.
    const auto is_refused = [this](std::size_t unit) {
      if (!failed(unit)) return false;
      const Errc code = error_of(replies_[unit], Errc::refused).code;
      return code == Errc::try_again || code == Errc::uncertain;
    };
    if (has_key(pipeline_.intent) && std::ranges::any_of(destination.units, is_refused)) {
      view_.doubt(address);
    }
    if (pipeline_.database != 0 && !select(*destination.link, 0)) return;
    view_.give_back(address, std::move(destination.link));
  }

  /// It waits for the reply, as commands that followed a refusal would run in the wrong database.
  Result<net::Reply> select(NodeConnection& link, std::uint8_t database) const {
    const std::string number = std::to_string(database);
    return link.call(std::vector<std::string_view>{"SELECT", number}, reply_deadline());
  }

  Clock::time_point reply_deadline() const {
    if (!only_reads(pipeline_.intent)) return deadline_;
    return std::min(deadline_, Clock::now() + read_limit_);
  }

  void lose(const std::string& address, std::span<const std::size_t> units, const Error& cause) {
    view_.avoid(address);
    const auto* doubt = only_reads(pipeline_.intent) ? "" : "; the write may have been applied";
    fail(units, {Errc::uncertain, cause.message + doubt});
  }

  void fail(std::span<const std::size_t> units, const Error& error) {
    for (const std::size_t unit : units) replies_[unit] = reply_of(error);
  }

  ClusterView& view_;
  const Pipeline& pipeline_;
  std::span<net::Reply> replies_;
  Clock::time_point deadline_;
  Clock::duration read_limit_ = first_read_limit;
};

class RemoteFeed final : public Feed {
 public:
  RemoteFeed(ClusterView& view, std::string address, std::unique_ptr<NodeConnection> link,
             std::chrono::milliseconds patience)
      : view_(view), address_(std::move(address)), link_(std::move(link)), patience_(patience) {}

  Result<net::Reply> next() override {
    auto reply = link_->listen(patience_);
    if (!reply && !interrupted_) view_.avoid(address_);
    return reply;
  }

  void interrupt() override {
    interrupted_ = true;
    link_->shut_down();
  }

 private:
  ClusterView& view_;
  std::string address_;
  std::unique_ptr<NodeConnection> link_;
  std::chrono::milliseconds patience_;
  std::atomic<bool> interrupted_ = false;
};

class RemoteChannel final : public Channel {
 public:
  RemoteChannel(std::vector<std::string> seeds, Connector connector,
                std::chrono::milliseconds timeout)
      : Channel(std::min(timeout, longest_timeout)),
        view_(std::move(seeds), std::move(connector)) {}

  Result<void> bootstrap() { return view_.bootstrap(deadline()); }

  Result<std::unique_ptr<Feed>> open_feed(std::string_view requests) override {
    const std::string address = view_.routes(deadline())->addresses.front();
    auto link = view_.borrow(address, deadline());
    if (!link) return link.error();
    if (auto sent = (*link)->send(requests, deadline()); !sent) return sent.error();
    return std::make_unique<RemoteFeed>(view_, address, std::move(*link), timeout());
  }

  void refresh_map(const std::string& address) override { view_.refresh(address, deadline()); }

 private:
  Clock::time_point deadline() const { return Clock::now() + timeout(); }

  Result<void> exchange(const Pipeline& pipeline, std::span<net::Reply> replies) override {
    const auto rounds = rounds_of(pipeline);
    for (auto round = rounds.begin(); round != rounds.end(); ++round) {
      if (Delivery(view_, pipeline, replies, deadline()).complete(*round)) continue;
      // What was never sent is given the error that stopped it, as one that applied nothing.
      const auto failed = std::ranges::find_if(
          replies, [&](const net::Reply& reply) { return pipeline.is_failure(reply); });
      Error cause = error_of(*failed, Errc::refused);
      if (cause.code == Errc::uncertain) cause.code = Errc::try_again;
      while (++round != rounds.end()) {
        for (const std::size_t unit : *round) replies[unit] = reply_of(cause);
      }
      break;
    }
    return {};
  }

  ClusterView view_;
};

}  // namespace

Result<std::shared_ptr<Channel>> connect_channel(const std::vector<std::string>& nodes,
                                                 const ClientOptions& options) {
  if (nodes.empty()) return Error{Errc::invalid_argument, "a client needs the address of a node"};
  for (const auto& node : nodes) {
    if (const auto address = net::Address::parse(node); !address) return address.error();
  }
  if (options.timeout.count() <= 0) {
    return Error{Errc::invalid_argument, "the timeout must be a millisecond or more"};
  }
  auto connector = Connector::create(options);
  if (!connector) return connector.error();
  auto channel = std::make_shared<RemoteChannel>(nodes, std::move(*connector), options.timeout);
  if (auto ready = channel->bootstrap(); !ready) return ready.error();
  return channel;
}

}  // namespace api

Result<Client> Client::connect(const std::vector<std::string>& nodes,
                               const ClientOptions& options) {
  auto channel = api::connect_channel(nodes, options);
  if (!channel) return channel.error();
  return Client(std::move(*channel));
}

}  // namespace henge
