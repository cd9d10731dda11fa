// Links between machines that behave like TCP: in order, delayed, held up while a direction is cut,
// and losing what is under way when they are reset.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "tests/simulation/machine.hpp"

namespace henge::simulation {

class Network {
 public:
  explicit Network(World& world) : world_(world) {}

  /// Dials the machine's missing links to higher ids, as the runtime does.
  void dial(Machine& from);
  void send(MemberId from, MemberId to, Lane lane, std::string_view frame);
  /// Closes one end. The other finds out later if `noticed`, and else never.
  void close(MemberId from, MemberId to, Lane lane, bool noticed);
  /// Both ends find the link broken, each in its own time.
  void reset(MemberId one, MemberId other, Lane lane);

  void cut(MemberId from, MemberId to, Lane lane) { cuts_.emplace(from, to, lane); }
  void heal(MemberId from, MemberId to, Lane lane);
  /// The present connection carries nothing more in that direction. A new one works.
  void silence(MemberId from, MemberId to, Lane lane);
  /// All that the machine sends and gets takes this much longer.
  void set_delay(MemberId machine, Duration delay) { delays_[machine] = delay; }
  std::uint64_t arrivals(MemberId at, MemberId peer, Lane lane) {
    return end(at, peer, lane).arrivals;
  }
  std::uint32_t protocol(MemberId at, MemberId peer, Lane lane) {
    return end(at, peer, lane).established ? end(at, peer, lane).protocol : 0;
  }
  /// Whether a new connection would get through.
  bool open(MemberId one, MemberId other) const {
    return !cuts_.contains({one, other, Lane::control}) &&
           !cuts_.contains({other, one, Lane::control});
  }

  std::uint64_t bytes_sent(Lane lane) const { return bytes_sent_.at(raw(lane)); }

 private:
  /// One machine's end of a link.
  struct End {
    std::uint64_t connection = 0;  ///< 0 while there is none.
    bool established = false;
    std::uint32_t protocol = 0;  ///< The peer may have restarted with another since.
    std::uint64_t silent_connection = 0;
    std::uint64_t arrivals = 0;
    Duration last_arrival{};  ///< Of what it has sent.
    Duration dialled_at = -1h;
    std::vector<Task> held_up;
  };

  End& end(MemberId from, MemberId to, Lane lane);
  /// Runs `arrive` within the receiver's current run, after all that was sent before.
  void transmit(MemberId from, MemberId to, Lane lane, Task arrive);
  void accept(Machine& from, Machine& to, Lane lane, std::uint64_t connection,
              const ClusterMap& greeting);
  /// Tells `at` that the other end of its connection is gone.
  void close_orphan(MemberId at, MemberId peer, Lane lane, std::uint64_t connection);
  void break_end(MemberId at, MemberId peer, Lane lane, std::uint64_t connection);

  World& world_;
  /// By machine, peer and lane. Deques, since references to ends are held while others are added.
  std::deque<std::deque<std::array<End, 2>>> ends_;
  std::set<std::tuple<MemberId, MemberId, Lane>> cuts_;
  std::map<MemberId, Duration> delays_;
  std::uint64_t last_connection_ = 0;
  std::array<std::uint64_t, 2> bytes_sent_{};
};

}  // namespace henge::simulation
