// What peers say after the handshake: who they are, what the connection is for, where the members
// are, and the map if one side is behind. The structs are part of the peer protocol.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cluster/runtime/handshake.hpp"
#include "cluster/runtime/hub.hpp"

namespace henge::runtime {

using cluster::MemberId;

/// Holds the largest map, and a hello with the addresses of the most members.
inline constexpr std::size_t max_greeting_bytes = std::size_t{64} << 20;

/// For a stranger to say who it is.
inline constexpr std::chrono::seconds greeting_timeout{5};

enum class Purpose : std::uint8_t {
  control,
  data,
  bulk,   ///< To fetch one partition.
  knock,  ///< Only to greet, and so to be dialled.
  join,   ///< From a node that need not be a member: it gets the map, and may ask to be admitted.
};

struct Whereabouts {
  MemberId id{};
  std::uint64_t incarnation = 0;
  std::string address;
};

struct Hello {
  Purpose purpose{};
  cluster::ClusterId cluster{};
  MemberId from{};
  std::uint64_t incarnation = 0;
  MemberId to{};  ///< 0 for whichever member is there.
  cluster::Version version;
  std::vector<Whereabouts> addresses;
};

/// The end of a greeting in which each side accepted the other.
struct Acquaintance {
  Hello hello;
  Life life{};
};

/// For coroutines: what `look` makes of the core, in a turn. Throws if that life is over.
template <class Look>
auto with_core(Hub& hub, Life life, const Look& look) {
  if (const Hub::Turn turn(hub); cluster::Core* core = hub.core(life)) return look(*core);
  throw net::Failure(Errc::io, "this node's storage is not open");
}

net::Task<> send_map(net::Wire& wire, Hub& hub, Life life);
net::Task<> receive_map(net::Wire& wire, cluster::ClusterMap& map);

/// For the door's loop alone, but for set_self().
class Greeter {
 public:
  Greeter(Hub& hub, Credentials credentials) : hub_(hub), credentials_(std::move(credentials)) {}

  const Credentials& credentials() const { return credentials_; }

  /// In the turn that starts a core.
  void set_self(Whereabouts self) { self_ = std::move(self); }
  /// In a turn.
  MemberId self() const { return self_.id; }

  /// Takes the members' addresses where they are newer, and forgets all others.
  void follow(const cluster::ClusterMap& map);
  /// Empty if it is not known.
  std::string address_of(MemberId member) const;

  /// Connects, shakes hands and greets.
  net::Task<Acquaintance> call(net::Wire& wire, const std::string& address, Purpose purpose,
                               MemberId to);
  /// Greets a caller that has shaken hands and said `theirs`.
  net::Task<Acquaintance> answer(net::Wire& wire, Hello theirs);

 private:
  void learn(const Whereabouts& whereabouts);
  void learn_addresses(const Hello& own, const Hello& theirs);
  Hello introduce_self(Life life, Purpose purpose, MemberId to);
  net::Task<> share_map(net::Wire& wire, Life life, const Hello& own, const Hello& theirs);
  net::Task<> agree(net::Wire& wire, Life life, const Hello& own, const Hello& theirs);

  Hub& hub_;
  const Credentials credentials_;
  Whereabouts self_;  ///< Under the lock.
  std::map<MemberId, Whereabouts> addresses_;
};

}  // namespace henge::runtime
