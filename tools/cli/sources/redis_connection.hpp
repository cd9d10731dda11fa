// A connection to one Redis or Valkey server, as the source of an import. It only reads.
#pragma once

#include <chrono>

#include "cluster/api/client/blocking_stream.hpp"
#include "tools/cli/sources/key_reader.hpp"

namespace henge::cli {

struct RedisAccess {
  std::string user{};
  std::string password{};
  net::Tls tls{};
  /// For connecting, and for each wait for more of a reply.
  std::chrono::milliseconds timeout{};
};

/// Each error that it throws names the server.
class RedisConnection final : public KeySource {
 public:
  /// Connects, and gives the password.
  RedisConnection(const net::Address& address, const RedisAccess& access);

  /// The reply may be an error.
  net::Reply try_call(const Command& command);
  net::Reply call(const Command& command);
  void select(std::uint32_t database);

  std::vector<net::Reply> ask(std::uint8_t database, const std::vector<Command>& commands,
                              std::size_t key_at) override;
  std::vector<Read> read(std::uint8_t database, const std::vector<Command>& commands) override;

  const std::string& name() const { return name_; }

 private:
  std::vector<net::Reply> exchange(const std::vector<Command>& commands);
  net::Reply receive();
  [[noreturn]] void refused(const Command& command, const net::Reply& error) const;
  [[noreturn]] void lost(const Error& error) const;
  api::Clock::time_point deadline() const;

  std::string name_;
  RedisAccess access_;
  api::BlockingStream stream_;
  net::ReplyReader reader_;
  bool answered_ = false;
  std::uint32_t database_ = 0;
  /// Whether it has PEXPIRETIME, as Redis does from version 7.
  std::optional<bool> has_expiry_times_;
};

}  // namespace henge::cli
