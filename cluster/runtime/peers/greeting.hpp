// What peers say after the handshake: who they are, what the connection is for, where the members
// are, and the map if one side is behind. The structs are part of the peer protocol.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "cluster/runtime/peers/handshake.hpp"
#include "cluster/runtime/threads/shared_core.hpp"

namespace henge::runtime {

using cluster::MemberId;

/// Holds the largest map, and a hello with the addresses of the most members.
inline constexpr std::size_t max_greeting_bytes = std::size_t{64} << 20;

/// For a stranger to say who it is.
inline constexpr std::chrono::seconds greeting_timeout{5};

enum class Purpose : std::uint8_t {
  control,
  data,
  bulk,       ///< To fetch one partition.
  dial_back,  ///< Only to greet, and so to be dialled.
  join,  ///< From a node that need not be a member: it gets the map, and may ask to be admitted.
};

struct MemberAddress {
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
  std::vector<MemberAddress> addresses;
};

/// The end of a greeting in which each side accepted the other.
struct GreetedPeer {
  Hello hello;
  CoreId core_id{};
  std::uint32_t protocol = 0;
};

/// For coroutines: what `look` makes of the core, in a turn. Throws if that core has halted.
template <class Look>
auto with_core(SharedCore& shared, CoreId core_id, const Look& look) {
  if (const SharedCore::Turn turn(shared); cluster::Core* core = shared.core(core_id))
    return look(*core);
  throw net::Failure(Errc::io, "this node's storage is not open");
}

net::Task<> send_map(net::Wire& wire, SharedCore& shared, CoreId core_id);
net::Task<> receive_map(net::Wire& wire, cluster::ClusterMap& map);

/// For the acceptor's loop alone, but for set_self().
class Greeter {
 public:
  Greeter(SharedCore& shared, Credentials credentials)
      : shared_(shared), credentials_(std::move(credentials)) {}

  const Credentials& credentials() const { return credentials_; }
  void renew(const Credentials& credentials) { credentials_ = credentials; }

  /// In the turn that starts a core.
  void set_self(MemberAddress self) { self_ = std::move(self); }
  /// In a turn.
  MemberId self() const { return self_.id; }

  /// Takes the members' addresses where they are newer, and forgets all others.
  void follow(const cluster::ClusterMap& map);
  /// Empty if it is not known.
  std::string address_of(MemberId member) const;

  /// Connects, shakes hands and greets.
  net::Task<GreetedPeer> call(net::Wire& wire, const std::string& address, Purpose purpose,
                              MemberId to);
  /// Greets a caller that has shaken hands and said `theirs`.
  net::Task<GreetedPeer> answer(net::Wire& wire, std::uint32_t protocol, Hello theirs);

 private:
  void learn(const MemberAddress& member_address);
  void learn_addresses(const Hello& own, const Hello& theirs);
  Hello introduce_self(CoreId core_id, Purpose purpose, MemberId to);
  net::Task<> share_map(net::Wire& wire, CoreId core_id, const Hello& own, const Hello& theirs);
  net::Task<> agree(net::Wire& wire, CoreId core_id, const Hello& own, const Hello& theirs);

  SharedCore& shared_;
  Credentials credentials_;
  MemberAddress self_;  ///< Under the lock.
  std::map<MemberId, MemberAddress> addresses_;
};

}  // namespace henge::runtime
