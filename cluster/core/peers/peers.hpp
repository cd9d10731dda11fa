// The other members as this node knows them: their links, when they were last heard, what they
// reported, and the messages that wait for the end of the turn.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cluster/core/peers/messages.hpp"
#include "cluster/core/peers/view.hpp"

namespace henge::cluster {

struct Link {
  bool up = false;
  std::uint32_t protocol = 0;
  Instant since;
  /// When Host::arrivals() was last seen to change, and to what.
  Instant active_at;
  std::uint64_t arrivals = 0;
  Version map_sent;
  std::vector<std::string> full_frames;
  std::string frame;
  std::size_t unsent_bytes = 0;
};

struct Peer {
  std::array<Link, 2> links;
  Instant heard_at;
  /// When the data lane last had a backlog, in either direction.
  Instant congested_at;
  std::optional<NodeReport> report;          ///< The latest on its current control link.
  std::optional<Health> health;              ///< Likewise.
  std::optional<Measurements> measurements;  ///< Likewise.
  bool has_our_health = false;
  /// Its control link has broken and not come back, as when its process has ended.
  bool hung_up = false;
  Instant heartbeat_due_at;
  /// When it last said that it is in a long turn.
  Instant busy_at;
  bool awaits_replies = false;
  /// It has lost its end of the data link. Nothing else would show that while the lane is idle.
  bool half_linked = false;

  Link& link(Lane lane) { return links[raw(lane)]; }
  const Link& link(Lane lane) const { return links[raw(lane)]; }
};

class Peers {
 public:
  Peers(const View& view, Host& host) : view_(view), host_(host) {}

  /// Takes in the map's members. One that has left is kept for as long as it has a link.
  void follow_map();
  /// `protocol` is that of a link that has come up, and nothing for one that has gone down.
  void set_link(MemberId id, Lane lane, std::optional<std::uint32_t> protocol);

  const Peer* find(MemberId id) const;
  Peer* find(MemberId id);
  const std::map<MemberId, Peer>& all() const { return peers_; }

  bool linked(MemberId id, Lane lane) const;
  /// How long this node has listened for it in vain. 0 for the node itself.
  Duration silence(MemberId id) const;
  /// Whatever it has failed to do before this may be for a long turn, its own or this node's.
  Instant excused_until(MemberId id) const;
  /// Silent for the failure timeout, or for less if it has hung up: to be replaced.
  bool down(MemberId id) const;
  /// Linked on both lanes and heard lately: worth sending to. A node may be neither up nor down.
  bool up(MemberId id) const;

  /// What a member that is not down has said of itself, this node included. Null if it has not.
  const Health* health(MemberId id) const;
  /// It has said that it is about to stop.
  bool stopping(MemberId id) const;
  /// It has said that it cannot do its share.
  bool impaired(MemberId id) const;
  /// Of a member that is not down, this node included. Null if it has sent none.
  const Measurements* measurements(MemberId id) const;
  void set_own_measurements(Measurements own) { own_measurements_ = std::move(own); }
  /// The length of the leases that this node grants it.
  Duration lease_for(MemberId id) const;
  /// Whether the link has the messages of protocol 2.
  bool speaks_protocol_2(MemberId id, Lane lane) const;
  /// Notes which links have carried anything. Returns the peers that have one silent lane.
  std::vector<MemberId> find_silent_lanes();
  void set_own_health(Health health);
  /// Sends this node's health, unless the peer has it or could not read it.
  void send_health(MemberId id);

  /// Dropped if the link is down.
  void send(MemberId id, Lane lane, const Message& message);
  /// Sends the map unless the peer will have one as new as `needed` when it reads on. Links keep
  /// their order, so no message ever rests on a map that its receiver lacks.
  void send_map(MemberId id, Lane lane, Version needed);
  void send_map(MemberId id, Lane lane) { send_map(id, lane, view_.map.version); }
  /// The peer has sent this map on that lane, and so need not be sent it.
  void note_map(MemberId id, Lane lane, Version version);
  /// Bytes for the peer that have not been written to the link yet.
  std::size_t backlog(MemberId id, Lane lane) const;
  /// Hands the turn's messages to the host.
  void flush();

 private:
  const View& view_;
  Host& host_;
  std::map<MemberId, Peer> peers_;
  Health own_health_;
  Measurements own_measurements_;
  std::vector<std::pair<MemberId, Lane>> unsent_;
};

}  // namespace henge::cluster
