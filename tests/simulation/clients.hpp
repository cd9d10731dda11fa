// Clients that pipeline appends and reads through any machine, and record what they see.
#pragma once

#include <string>
#include <vector>

#include "tests/history/history.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {

class Clients {
 public:
  Clients(World& world, std::uint32_t partitions);

  /// Sends a few requests on one connection, and now and then a check of a partition's copies.
  void send_burst();
  /// Reads every key. The cluster has settled.
  std::map<std::string, std::string> read_all();
  const test::History& history() const { return history_; }

 private:
  /// Takes the replies of one machine, with the operation's number as the ticket.
  struct Connection final : cluster::Caller {
    Connection(Clients& all, Machine& at) : clients(all), machine(at) {}
    void answer(std::uint64_t ticket, std::string_view reply) override;

    Clients& clients;
    Machine& machine;
  };

  struct Key {
    std::string name;
    Partition partition{};
  };

  test::History::Id send(Machine& machine, const Key& key, bool is_append);
  void record(test::History::Id id, std::string_view reply);
  Connection& connection(Machine& machine);

  World& world_;
  std::vector<Key> keys_;
  std::map<MemberId, Connection> connections_;
  test::History history_;
};

}  // namespace henge::simulation
