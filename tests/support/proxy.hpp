// A loopback proxy between nodes, which can cut one off or slow its links. Each node advertises
// the proxy's address for it, while the test's own clients use its real one.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <list>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

namespace henge::test {

class Proxy {
 public:
  Proxy() : thread_([this](const std::stop_token& stop) { run(stop); }) {}

  /// A new address that leads to `target`.
  std::string front(const std::string& target);

  /// A process, and where it listens. The default stands for any.
  struct End {
    int pid = 0;
    std::string address;
  };

  /// Holds up all bytes in that direction, with no reset.
  void cut(const End& from, const End& to) { add({from, to, forever}); }
  void isolate(int pid, const std::string& address);
  /// All bytes to and from the process take this much longer.
  void delay(const End& end, std::chrono::milliseconds delay);
  /// Holds up one of the two links between them, for good. New connections work.
  void silence(const End& one, const End& other, std::size_t link);
  void heal();
  /// For each direction of each connection. 0 is no limit.
  void limit_rate(std::size_t bytes_per_second) { rate_ = bytes_per_second; }
  /// Flips a bit in the next large piece of any connection.
  void garble_once() { garbles_ = true; }

 private:
  static constexpr std::chrono::milliseconds forever = std::chrono::hours(24);

  struct Rule {
    End from;
    End to;
    std::chrono::milliseconds delay;
  };

  struct Socket {
    explicit Socket(int opened) : descriptor(opened) {}
    Socket(const Socket&) = delete;
    Socket& operator=(const Socket&) = delete;
    ~Socket();

    int descriptor;
  };

  struct Front {
    Front(int socket, std::string to) : listener(socket), target(std::move(to)) {}

    Socket listener;
    std::string target;
  };

  /// One direction of a call.
  struct Flow {
    std::string unsent;
    std::chrono::steady_clock::time_point resume_at;
    std::chrono::milliseconds delay{};
  };

  struct Call {
    Call(int from, int onward, std::string to)
        : caller(from), callee(onward), target(std::move(to)) {}

    Socket caller;
    Socket callee;
    std::string target;
    std::string caller_inode;  ///< Finds the process that dialled.
    bool silenced = false;
    Flow outward;
    Flow inward;
  };

  void run(const std::stop_token& stop);
  void wait_for_traffic();
  void accept(const Front& front);
  void add(Rule rule);
  static bool leads(const Call& call, const End& from, const End& to);
  void apply_rules(Call& call) const;
  /// Returns whether the call goes on.
  bool carry(Flow& flow, const Socket& from, const Socket& to) const;

  std::mutex mutex_;
  std::list<Front> fronts_;
  std::list<Call> calls_;
  std::vector<Rule> rules_;
  std::atomic<std::size_t> rate_ = 0;
  mutable std::atomic<bool> garbles_ = false;
  std::jthread thread_;
};

}  // namespace henge::test
