// One node's cluster logic, whole: it takes events and acts through a Host and a Storage.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "cluster/core/commands/request.hpp"
#include "cluster/core/map/edits.hpp"
#include "cluster/core/map/removal.hpp"
#include "cluster/core/node/traffic_history.hpp"
#include "cluster/core/peers/config.hpp"
#include "cluster/core/peers/host.hpp"
#include "engine/storage.hpp"
#include "henge/status.hpp"

namespace henge::cluster {

class Services;

enum class Phase {
  starting,  ///< The map does not record this start yet. Requests wait or are forwarded.
  running,
  departing,  ///< It has left the map. Submit nothing more: it is finishing what it has.
  left,       ///< It has left, and can be closed.
  expelled,   ///< An operator removed it.
};

/// Not thread-safe: one caller at a time. A turn is any number of events, then flush().
/// Destroy the core after stop(), and only when no callback of its storage or host will run again.
class Core {
 public:
  using Done = std::function<void(Result<void>)>;

  struct Removal {
    bool accept_loss = false;
    bool dry_run = false;  ///< Only finds out what would happen.
  };

  /// `map` is the stored one, or the one from founding or joining.
  Core(Config config, ClusterMap map, engine::Storage& storage, Host& host);
  ~Core();

  // Events.

  /// Reads the clocks. Call it after requests have arrived and before submitting them: a lease
  /// counts only if it held after they were sent. The other events read the clocks themselves.
  Gateway& gateway();
  /// For the sessions, which must have called gateway() since their requests arrived.
  Services& services();
  /// `protocol` is the one that its ends agreed on. A link that replaces another needs no
  /// link_down() first.
  void link_up(MemberId peer, Lane lane, std::uint32_t protocol);
  void link_down(MemberId peer, Lane lane);
  /// False if the frame is malformed: close the link.
  [[nodiscard]] bool receive(MemberId peer, Lane lane, std::string_view frame);
  /// A map from etcd's watch or a peer's greeting. One that is not newer is ignored.
  void offer(ClusterMap map);
  /// For the status: the mean time of its clients' requests, and reads that peek() has answered.
  void set_latency(Duration latency);
  void count_peeks(std::uint64_t count);
  /// Call it every Config::tick_interval().
  void tick();

  /// Ends a turn: commits what is staged as one write, then sends each peer one frame a lane.
  /// Only now may replies be shown. After an error the replies of this turn are void and their
  /// outcome unknown: call stop(), reopen the storage and make a new core.
  Result<void> flush();

  /// Starts to hand its primaries and the lead to other members, and to leave the in-sync sets.
  void begin_stop();
  /// After begin_stop(): all that can be handed over has been, and the other members know it.
  bool handed_over();
  /// Nothing that was submitted is unanswered, and every secondary has every write.
  bool idle() const;
  /// Answers every request and callback that is still open with an error, and takes no more.
  void stop();

  // Operations. Each `done` runs once, within the request timeout, perhaps within the call. Like
  // Caller::answer() it must not call the core.

  /// Swaps the edit into the map. Errc::uncertain if the store did not answer.
  void change(Edit edit, Done done);
  /// remove_member(), unless the member is up.
  void remove(MemberId member, Removal removal, std::function<void(Result<Losses>)> done);
  /// set_keepers(), unless some member is still to be upgraded.
  void set_keepers(std::uint32_t keepers, Done done);
  /// Makes `successor` the lead keeper, once every live member can reach it.
  void move_keeper(MemberId successor, Done done);
  /// Gives the map to etcd, once every live member can reach it.
  void move_to_etcd(EtcdSettings etcd, Done done);
  /// Durably rejects all maps before `generation`, for a recovery. Read map() after it.
  void fence(Generation generation, Done done);

  // State.

  Phase phase() const;
  /// Every partition of which this node is the primary is serving.
  bool serving() const;
  /// This node would run a read of the partition now. It is never true of two nodes at once.
  bool serves(Partition partition);
  /// Valid until the next event.
  const ClusterMap& map() const;
  Status status() const;
  const TrafficHistory::Series& history() const;
  /// A read that needs no turn: true, with the key's value, if that is cached here and may be shown
  /// at once. Between turns, any number of threads may call this together.
  bool peek(std::string_view key, std::optional<std::string_view>& value) const;
  /// Lists every whole copy.
  Inventory inventory() const;
  const Counters& counters() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::cluster
