// What passes between a client's session and the router: one command for one partition, and its
// reply.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "cluster/core/keyspace/partitioning.hpp"

namespace henge::net {
struct Reply;
}

namespace henge::cluster {

namespace commands {
struct Command;
}

using Arguments = std::span<const std::string_view>;

/// What a request does to its partition. These numbers are part of the peer protocol.
enum class Access : std::uint8_t {
  read,
  write,
  erase,  ///< A write that only frees space, so a full disk allows it.
  scan,   ///< Reads a range of keys, in the background.
  /// Compares the copies. Replies with an array of the names that differ from the primary.
  check,
  clear,  ///< A scan that erases the keys which it finds.
  /// Ends a transaction, or a wait. It may be sent twice, and passes any request that waits.
  resolve,
};

constexpr bool changes_data(Access access) {
  return access == Access::write || access == Access::erase || access == Access::clear;
}

struct Request {
  Partition partition{};
  Access access = Access::read;
  bool resp3 = false;
  Arguments arguments;  ///< The command's name first. Copied if the request has to wait.
  /// For a command with one key whose arguments have been checked, its row and that key. They spare
  /// the usual request a second look-up and hash.
  const commands::Command* checked = nullptr;
  engine::Key key{};
  std::uint8_t database = 0;
};

/// Whether there is memory for a large reply.
enum class Room {
  enough,
  coming,  ///< Clients are reading theirs. The request waits its turn, and its time does not run.
  none,    ///< The request waits for a part of its time, and then runs all the same.
};

/// Whoever waits for replies. It must outlive its requests.
class Caller {
 public:
  /// Called exactly once for a request, perhaps within submit(). It must not call submit(). The
  /// reply may rest on staged writes, so nobody may see it before the next Core::flush() succeeds.
  virtual void answer(std::uint64_t ticket, std::string_view reply) = 0;
  /// Where a handler on this node is to build the reply, in place of writing RESP. An empty answer
  /// then says that it stands. Any other answer replaces it.
  virtual net::Reply* value_of(std::uint64_t /*ticket*/) { return nullptr; }
  /// Requests from one source keep their order. One from another may pass a request that waits.
  virtual std::uint64_t source(std::uint64_t ticket) const = 0;
  virtual Room room_for(std::uint64_t /*ticket*/) { return Room::enough; }

 protected:
  ~Caller() = default;
};

/// Takes any request to the primary of its partition.
class Gateway {
 public:
  /// A source's requests for one partition take effect in the order in which they are submitted,
  /// except that a scan may see later ones. Each is answered within the request timeout: with its
  /// reply, with -TRYAGAIN if it was not applied, or with -UNCERTAIN if it may have been.
  virtual void submit(const Request& request, Caller& caller, std::uint64_t ticket) = 0;
  virtual Partitioning partitions() const = 0;
  /// So much is waiting that a client should send one request at a time.
  virtual bool crowded() const = 0;
  /// A hint that a request for the key with this hash will follow soon.
  virtual void prefetch(std::uint64_t hash) = 0;

 protected:
  ~Gateway() = default;
};

}  // namespace henge::cluster
