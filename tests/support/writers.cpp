#include "tests/support/writers.hpp"

#include <fmt/format.h>

#include <atomic>
#include <map>
#include <optional>
#include <random>
#include <set>
#include <thread>

#include "tests/support/connection.hpp"
#include "tests/support/eventually.hpp"

namespace henge::test {
namespace {

constexpr std::size_t keys_in_use = 200;
constexpr std::size_t max_reported = 20;
/// Leaves the nodes most of a small machine.
constexpr std::chrono::microseconds pause_between_requests{500};
constexpr std::chrono::milliseconds pause_after_error{20};
const std::string missing = "(nil)";

void note(Strings& list, std::string line) {
  if (list.size() < max_reported) list.push_back(std::move(line));
}

}  // namespace

class Writers::Writer {
 public:
  Writer(std::string address, std::string prefix)
      : address_(std::move(address)), prefix_(std::move(prefix)) {
    while (keys_.size() < keys_in_use) keys_.push_back(new_key());
    thread_ = std::jthread([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) step();
    });
  }

  std::uint64_t successes() const { return successes_; }

  Report finish(Connection& connection) {
    thread_ = {};
    for (const auto& entry : possible_) connection.send({"GET", entry.first});
    for (const auto& entry : possible_) check(entry.first, show(connection.receive()));
    return report_;
  }

 private:
  std::string new_key() {
    auto key = fmt::format("{}{}", prefix_, possible_.size());
    possible_[key] = {missing};
    return key;
  }

  void step() {
    std::string& key = keys_[random_() % keys_.size()];
    const auto choice = random_() % 4;
    const auto value = choice == 1 ? missing : fmt::format("value {}", ++values_);
    const auto started = std::chrono::steady_clock::now();
    const auto reply = call(choice == 0   ? Strings{"GET", key}
                            : choice == 1 ? Strings{"DEL", key}
                                          : Strings{"SET", key, value, "GET"});
    const auto waited = std::chrono::steady_clock::now() - started;
    report_.longest_wait =
        std::max(report_.longest_wait, std::chrono::ceil<std::chrono::milliseconds>(waited));
    if (reply.starts_with('-')) {
      note(report_.errors, fmt::format("{} through {}: {}", key, address_, reply));
      if (choice != 0 && !reply.starts_with("-TRYAGAIN")) {
        // The write may yet land at any time, so this key is left alone until the end.
        possible_[key].insert(value);
        key = new_key();
      }
      return std::this_thread::sleep_for(pause_after_error);
    }
    if (choice != 1) check(key, reply);
    if (choice != 0) possible_[key] = {value};
    ++successes_;
    std::this_thread::sleep_for(pause_between_requests);
  }

  std::string call(const Strings& command) {
    try {
      if (!connection_) connection_.emplace(address_);
      return (*connection_)(command);
    } catch (const std::runtime_error& error) {
      const bool sent = connection_.has_value();
      connection_.reset();
      return fmt::format("-{} {}", sent ? "UNCERTAIN" : "TRYAGAIN", error.what());
    }
  }

  void check(const std::string& key, const std::string& seen) {
    const auto& possible = possible_.at(key);
    if (possible.contains(seen)) return;
    note(report_.wrong, fmt::format("{} is {}, not {}", key, seen, fmt::join(possible, " or ")));
  }

  std::string address_;
  std::string prefix_;
  std::optional<Connection> connection_;
  std::minstd_rand random_{std::random_device{}()};
  Strings keys_;
  std::map<std::string, std::set<std::string>> possible_;
  std::uint64_t values_ = 0;
  std::atomic<std::uint64_t> successes_ = 0;
  Report report_;
  std::jthread thread_;
};

Writers::Writers(const Strings& addresses, const std::string& prefix) {
  for (const auto& address : addresses) {
    writers_.push_back(
        std::make_unique<Writer>(address, fmt::format("{}{}:", prefix, writers_.size())));
  }
}

Writers::~Writers() = default;

void Writers::await_progress(std::uint64_t requests) const {
  std::map<const Writer*, std::uint64_t> goals;
  for (const auto& writer : writers_) goals[writer.get()] = writer->successes() + requests;
  for (const auto& goal : goals) {
    if (!eventually([&] { return goal.first->successes() >= goal.second; })) {
      throw std::runtime_error("a writer makes no progress");
    }
  }
}

Writers::Report Writers::finish(const std::string& address) {
  Connection connection(address);
  Report all;
  for (const auto& writer : writers_) {
    const Report own = writer->finish(connection);
    all.errors = all.errors + own.errors;
    all.wrong = all.wrong + own.wrong;
    all.longest_wait = std::max(all.longest_wait, own.longest_wait);
  }
  return all;
}

}  // namespace henge::test
