// All the keys of a Redis or Valkey: of one server, or of every primary of a cluster.
#pragma once

#include <map>
#include <memory>

#include "tools/cli/sources/redis_connection.hpp"

namespace henge::cli {

/// Its methods throw.
class RedisSource {
 public:
  /// Connects to every server, and counts its keys. With no `database`, all are read.
  RedisSource(const net::Address& address, const RedisAccess& access,
              std::optional<std::uint8_t> database);

  /// How many keys it had then, in the databases that will be read.
  std::uint64_t keys() const;
  /// Fails if a cluster has moved slots meanwhile, as keys may then have been missed.
  void read(const KeyReader::Output& output);

 private:
  struct Server {
    std::unique_ptr<RedisConnection> connection;
    std::map<std::uint32_t, std::uint64_t> keys{};  ///< By database.
    std::uint64_t expiring_fields = 0;
  };

  /// For each run of a cluster's slots, the address of its primary.
  using Slots = std::map<std::pair<std::int64_t, std::int64_t>, std::string>;

  void add_server(std::unique_ptr<RedisConnection> connection);
  Slots slots_of(RedisConnection& connection) const;
  void require_steady_slots();
  void note_what_stays(LeftOut& left_out);

  net::Address address_;
  std::optional<std::uint8_t> database_;
  std::vector<Server> servers_;
  Slots slots_;  ///< Empty unless it is a cluster.
};

}  // namespace henge::cli
