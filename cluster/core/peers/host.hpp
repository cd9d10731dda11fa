// All that the cluster logic asks of the world besides storage: clocks, links to peers, bulk
// transfer and etcd. The runtime implements it with Asio; the simulation with a seed.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "cluster/core/peers/map_store.hpp"
#include "engine/record.hpp"
#include "henge/options.hpp"

namespace henge::cluster {

class ScriptEngine;

using Duration = std::chrono::microseconds;
/// A clock that never goes back and counts while the machine is suspended.
struct LeaseClock;
using Instant = std::chrono::time_point<LeaseClock, Duration>;

/// Each pair of members has one link per lane, so that no large value delays a heartbeat.
enum class Lane : std::uint8_t { control, data };

struct TransferProgress {
  Partition partition{};
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;
};

/// The newest peer protocol. A link speaks the highest that both of its ends know.
inline constexpr std::uint32_t peer_protocol = highest_level;

/// Makes an unsealed copy of a partition's downloaded files, and gives the position marked in it.
/// There must be no copy yet, and after a failure there is none. Destroying it discards the files.
using Import = std::function<void(std::function<void(Result<Position>)> done)>;

/// No method calls back into the core before it returns. Callbacks run later, exactly once, under
/// the core's exclusion, and are followed by a Core::flush().
class Host {
 public:
  virtual Instant now() = 0;
  virtual WallTime wall_time() = 0;
  virtual void log(LogLevel level, std::string_view message) = 0;

  /// Asks for another Core::flush() soon, even if there is no event.
  virtual void request_turn() = 0;

  /// Sends one frame. A link delivers frames in order until it goes down, and none after that.
  virtual void send(MemberId peer, Lane lane, std::string_view frame) = 0;
  /// Bytes given to send() that the link has not written yet.
  virtual std::size_t backlog(MemberId peer, Lane lane) = 0;
  /// A count that changes whenever bytes arrive on the link, within a frame too.
  virtual std::uint64_t arrivals(MemberId peer, Lane lane) = 0;
  /// Closes both links, of which the core has already let go. They are dialled anew.
  virtual void disconnect(MemberId peer) = 0;

  /// Downloads the files of `source`'s copy, and leaves any copy of this node's alone. A stalled
  /// transfer fails. Errc::refused means that the disk has no room.
  virtual void fetch(MemberId source, Partition partition,
                     std::function<void(Result<Import>)> done) = 0;
  /// The fetches under way.
  virtual std::vector<TransferProgress> transfers() = 0;

  /// What is wrong outside the core, each as the rest of a sentence that starts with the node's
  /// name.
  virtual std::vector<std::string> troubles() { return {}; }

  /// Null if the node runs no scripts.
  virtual ScriptEngine* scripts() { return nullptr; }

  /// The etcd that the newest map names, if it names one.
  virtual MapStore& etcd() = 0;

  /// The node has adopted a newer map: there may be members to dial, or an etcd to watch.
  virtual void map_changed(const ClusterMap& map) = 0;

 protected:
  ~Host() = default;
};

}  // namespace henge::cluster
