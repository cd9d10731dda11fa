// Producers that push unique elements, and consumers that block until they can pop or move one.
// Each element goes to one client, and no client stays blocked while its list has an element.
#pragma once

#include <map>

#include "tests/simulation/workload.hpp"

namespace henge::simulation {

class Queues final : public Workload {
 public:
  explicit Queues(World& world);

  void send() override;
  void conclude() override;
  bool idle() const override { return pushes_under_way_ == 0 && timed_consumers_ == 0; }

 private:
  void push(Connection& connection, const std::string& key);
  void consume(Connection& connection);
  /// A server that stops or leaves does not wait for a blocked client for ever.
  void hang_up_if_unwelcome(std::size_t consumer);
  void take(const std::string& element);
  void check_elements(Connection& connection);

  struct Consumer {
    Connection* connection = nullptr;
    std::string key;
  };

  std::vector<std::string> keys_;
  /// The outcome of each element's push.
  std::map<std::string, Outcome> pushes_;
  /// How often each has been popped, or was left at the end.
  std::map<std::string, std::size_t> taken_;
  /// Each of these may have taken an element that nobody has seen.
  std::size_t unknown_pops_ = 0;
  std::size_t pushes_under_way_ = 0;
  std::size_t timed_consumers_ = 0;
  /// Those without a timeout, by a number of their own.
  std::map<std::size_t, Consumer> blocked_;
  std::size_t last_consumer_ = 0;
};

}  // namespace henge::simulation
