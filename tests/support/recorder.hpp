// Clients that append and read through every node of a real cluster, and record a history.
#pragma once

#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "tests/history/history.hpp"
#include "tests/support/connection.hpp"

namespace henge::test {

/// Two threads for each address, which connect again whenever they have to.
class Recorder {
 public:
  Recorder(const Strings& addresses, std::uint32_t partitions);

  /// Waits until this many more operations have succeeded.
  void await_progress(std::size_t operations = 200);
  /// Stops the clients, reads every key through `address`, and says what was not linearizable.
  std::optional<std::string> finish(const std::string& address);

 private:
  void run(const std::stop_token& stop, const std::string& address, std::uint64_t client);
  void exchange(Connection& connection, const std::string& key, std::uint64_t choices,
                std::uint64_t client);
  std::size_t succeeded();

  Strings keys_;
  std::mutex mutex_;
  History history_;
  std::optional<std::string> unexpected_reply_;
  std::vector<std::jthread> threads_;
};

}  // namespace henge::test
