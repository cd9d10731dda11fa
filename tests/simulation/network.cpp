#include "tests/simulation/network.hpp"

#include "cluster/core/peers/messages.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {
namespace {

constexpr Duration usual_latency = 3ms;
constexpr Duration redial_interval = 200ms;
constexpr Duration dial_timeout = 1s;
/// How many kinds of message, and of replication message, the first protocol has.
constexpr std::size_t first_messages = 9;
constexpr std::size_t first_replication_messages = 9;

std::uint32_t protocol_between(const Machine& one, const Machine& other) {
  return std::min(one.protocol(), other.protocol());
}

bool in_first_protocol(const cluster::Message& message) {
  if (const auto* replication = std::get_if<cluster::Replication>(&message)) {
    return replication->body.index() < first_replication_messages;
  }
  if (const auto* forward = std::get_if<cluster::Forward>(&message)) {
    return forward->access_and_database <= raw(cluster::Access::check);
  }
  return message.index() < first_messages;
}

void require_first_protocol(std::string_view frame) {
  for (cluster::Message message; !frame.empty();) {
    require(take_message(frame, message) && in_first_protocol(message),
            "a link of peer protocol 1 carried a later message");
  }
}

}  // namespace

Network::End& Network::end(MemberId from, MemberId to, Lane lane) {
  if (ends_.size() <= raw(from)) ends_.resize(raw(from) + 1);
  auto& own = ends_[raw(from)];
  if (own.size() <= raw(to)) own.resize(raw(to) + 1);
  return own[raw(to)].at(raw(lane));
}

void Network::transmit(MemberId from, MemberId to, Lane lane, Task arrive) {
  End& sender = end(from, to, lane);
  Machine& receiver = world_.machine(to);
  Task deliver = [&receiver, run = receiver.incarnation(), arrive = std::move(arrive)]() mutable {
    if (receiver.incarnation() == run) receiver.handle(std::move(arrive));
  };
  if (cuts_.contains({from, to, lane})) return sender.held_up.push_back(std::move(deliver));
  Scheduler& scheduler = world_.scheduler;
  Duration latency = scheduler.latency(usual_latency);
  if (!delays_.empty()) latency += delays_[from] + delays_[to];
  sender.last_arrival = std::max(sender.last_arrival, scheduler.now() + latency);
  scheduler.at(sender.last_arrival, std::move(deliver));
}

void Network::heal(MemberId from, MemberId to, Lane lane) {
  cuts_.erase({from, to, lane});
  End& sender = end(from, to, lane);
  sender.last_arrival = std::max(sender.last_arrival, world_.scheduler.now());
  for (Task& deliver : std::exchange(sender.held_up, {})) {
    world_.scheduler.at(sender.last_arrival, std::move(deliver));
  }
}

void Network::silence(MemberId from, MemberId to, Lane lane) {
  End& sender = end(from, to, lane);
  sender.silent_connection = sender.connection;
}

void Network::dial(Machine& from) {
  for (Machine& to : world_.machines) {
    if (to.id() <= from.id() || to.core() == nullptr || !open(from.id(), to.id())) continue;
    for (const Lane lane : {Lane::control, Lane::data}) {
      End& connector = end(from.id(), to.id(), lane);
      const Duration now = world_.scheduler.now();
      const Duration wait = connector.connection == 0 ? redial_interval : dial_timeout;
      if (connector.established || now - connector.dialled_at < wait) continue;
      connector.dialled_at = now;
      connector.connection = ++last_connection_;
      transmit(from.id(), to.id(), lane,
               [&, lane, connection = connector.connection, greeting = from.greeting()] {
                 accept(from, to, lane, connection, *greeting);
               });
    }
  }
}

void Network::accept(Machine& from, Machine& to, Lane lane, std::uint64_t connection,
                     const ClusterMap& greeting) {
  to.offer(greeting);
  const bool welcome = to.core()->map().admits(from.id()) && to.core()->map().admits(to.id());
  const std::uint32_t agreed = protocol_between(from, to);
  if (welcome) {
    end(to.id(), from.id(), lane).connection = connection;
    end(to.id(), from.id(), lane).established = true;
    end(to.id(), from.id(), lane).protocol = agreed;
    to.core()->link_up(from.id(), lane, agreed);
  }
  transmit(to.id(), from.id(), lane, [=, this, &from, &to, answer = to.greeting()] {
    End& connector = end(from.id(), to.id(), lane);
    if (connector.connection != connection)
      return close_orphan(to.id(), from.id(), lane, connection);
    from.offer(*answer);
    if (!welcome || !from.core()->map().admits(to.id())) {
      return close(from.id(), to.id(), lane, true);
    }
    connector.established = true;
    connector.protocol = agreed;
    from.core()->link_up(to.id(), lane, agreed);
  });
}

void Network::send(MemberId from, MemberId to, Lane lane, std::string_view frame) {
  const std::uint64_t connection = end(from, to, lane).connection;
  if (connection == 0 || connection == end(from, to, lane).silent_connection) return;
  if (protocol(from, to, lane) == 1) require_first_protocol(frame);
  bytes_sent_.at(raw(lane)) += frame.size();
  transmit(from, to, lane, [=, this, bytes = std::string(frame)] {
    if (end(to, from, lane).connection != connection) {
      return close_orphan(from, to, lane, connection);
    }
    ++end(to, from, lane).arrivals;
    require(world_.machine(to).core()->receive(from, lane, bytes), "a frame was malformed");
  });
}

void Network::close_orphan(MemberId at, MemberId peer, Lane lane, std::uint64_t connection) {
  transmit(peer, at, lane, [=, this] { break_end(at, peer, lane, connection); });
}

void Network::close(MemberId from, MemberId to, Lane lane, bool noticed) {
  End& closer = end(from, to, lane);
  const std::uint64_t connection = std::exchange(closer.connection, 0);
  closer.established = false;
  if (connection != 0 && noticed) close_orphan(to, from, lane, connection);
}

void Network::reset(MemberId one, MemberId other, Lane lane) {
  const std::uint64_t connection = end(one, other, lane).connection;
  world_.machine(one).handle([=, this] {
    break_end(one, other, lane, connection);
    close_orphan(other, one, lane, connection);
  });
}

void Network::break_end(MemberId at, MemberId peer, Lane lane, std::uint64_t connection) {
  if (end(at, peer, lane).connection != connection) return;
  close(at, peer, lane, false);
  world_.machine(at).core()->link_down(peer, lane);
}

}  // namespace henge::simulation
