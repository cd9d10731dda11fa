// A private redis-server or valkey-server that has loaded a dump, so that Henge need not know that
// format. It listens on loopback behind a random password, and never writes the dump.
#pragma once

#include <filesystem>
#include <memory>

#include "tools/cli/process/child_process.hpp"
#include "tools/cli/sources/redis_connection.hpp"

namespace henge::cli {

class RdbServer {
 public:
  RdbServer() = default;
  RdbServer(const RdbServer&) = delete;
  RdbServer& operator=(const RdbServer&) = delete;
  /// Kills the server, and removes its directory.
  ~RdbServer();

  /// Returns once all of the dump is loaded. Throws if no installed server can load it.
  void load(const std::filesystem::path& dump, std::chrono::milliseconds timeout);

  const net::Address& address() const { return address_; }
  const RedisAccess& access() const { return access_; }

 private:
  /// The exit status, if it ends before it serves.
  std::optional<int> run(const std::string& program);
  bool serves() const;
  std::string complaint() const;

  std::filesystem::path dir_;
  net::Address address_;
  RedisAccess access_;
  std::unique_ptr<ChildProcess> child_;
};

}  // namespace henge::cli
