// Clients that send pipelines of commands through any machine, and record what they see.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/simulation/request.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {

class Clients {
 public:
  explicit Clients(World& world);

  /// Sends a few commands on one connection.
  void send_pipeline();
  /// Reads every key, and then writes each in a watched transaction. The cluster says that it has
  /// settled, so all of that must succeed. Throws Violation.
  void require_service() { require_service(*world_.any_server()); }
  void require_service(Machine& through);
  /// Gives every key hours to live, and from then on only reads and appends. Other commands would
  /// show how a node with a wrong clock is some milliseconds off the time that it takes from
  /// others.
  void keep_keys_alive();
  void spare_other_databases() { spares_other_databases_ = true; }
  bool idle() const { return unanswered_ == 0; }

  const Requests& requests() const { return requests_; }
  /// How many requests were answered with an error, or not at all.
  std::size_t failures() const { return failures_; }

 private:
  struct Key {
    std::string name;
    Partition partition{};
    /// The SCAN cursor that stands at it.
    std::uint64_t cursor = 0;
  };

  struct Client {
    Connection* connection = nullptr;
    std::size_t number = 0;
    /// A WATCH whose transaction has yet to be sent, and its key.
    const Request* watch = nullptr;
    const Key* watched = nullptr;
  };

  /// Takes a reply that is no error, and gives the request's actions their parts of it.
  using Interpreter = std::function<void(Request&)>;
  using Sender = void (Clients::*)(Client&, const Key&);

  Client& client_of(Machine& machine, std::uint32_t slot);
  Action action(Action::Kind kind, const Key& key);
  Action any_action(const Key& key);
  const Key& any_key() { return scheduler_.one_of(keys_); }
  const Key& any_key_in(Partition partition);
  std::vector<Action> presence_of_keys(std::uint64_t from, std::uint64_t until,
                                       const net::Reply& found) const;

  void send_one(Client& client, const Key& key);
  void send_mget(Client& client, const Key& key);
  void send_mset(Client& client, const Key& key);
  void send_multi(Client& client, const Key& key);
  void send_watch(Client& client, const Key& key);
  void send_scan(Client& client, const Key& key);
  void send_keys(Client& client, const Key& key);
  void send_dbsize(Client& client, const Key& key);
  void send_flush(Client& client, const Key& key);

  void send_action(Client& client, Action one);
  void send_transaction(Client& client, std::vector<Action> actions);
  Request& send(Client& client, const Command& command, Request request, Interpreter interpret);
  void record(Request& request, std::string_view name, const std::optional<net::Reply>& reply);

  World& world_;
  Scheduler& scheduler_;
  std::vector<Key> keys_;
  /// The commands of this run.
  std::vector<Action::Kind> kinds_;
  std::vector<Sender> senders_;
  bool spares_other_databases_ = false;

  std::map<std::pair<MemberId, std::uint32_t>, Client> clients_;
  std::size_t connections_ = 0;
  Requests requests_;
  std::size_t tokens_ = 0;
  std::size_t unanswered_ = 0;
  std::size_t failures_ = 0;
  /// Where the next SCAN goes on, through whichever machine.
  std::uint64_t cursor_ = 0;
};

}  // namespace henge::simulation
