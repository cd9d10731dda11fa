// Transactions of every form that append tokens to lists and read them, over any partitions. Their
// history must be strictly serializable. A snapshot of the cluster counts as one that reads all.
//
// A list is a string in some runs, and in others a Redis list whose elements are so large that it
// soon has a tree of nodes.
#pragma once

#include <memory>

#include "tests/history/serializability.hpp"
#include "tests/simulation/workload.hpp"

namespace henge::simulation {

class Transactions final : public Workload {
 public:
  explicit Transactions(World& world);

  void send() override;
  void conclude() override;

 private:
  using Keys = std::vector<std::string>;
  using Step = test::Transaction::Step;
  using Sender = void (Transactions::*)(Connection&);
  /// Gets a transaction that has read the keys.
  using Continuation = std::function<void(std::vector<Step> reads)>;

  /// The pages of a snapshot, as they come in.
  struct Snapshot {
    std::size_t number = 0;
    Duration taken_at{};
    std::size_t awaited = 0;
    MemoryRecords records;
  };

  void send_one(Connection& connection);
  void send_multi(Connection& connection);
  void send_read(Connection& connection);
  void send_watch(Connection& connection);
  void send_mset(Connection& connection);
  void send_transact(Connection& connection);
  void send_snapshot(Connection& connection);
  void read_page(Connection& connection, const std::shared_ptr<Snapshot>& snapshot,
                 const Command& request);
  void take_snapshot(Snapshot& snapshot);

  /// Reads the keys in one transaction. Unless that fails, or the server is stopping, it goes on.
  void read(Connection& connection, const Keys& keys, const Continuation& then);
  /// Begins a transaction, and gives the handler of a reply that has an element for each step.
  Handler begin_reads(Connection& connection, const Keys& keys, Continuation then);
  /// The same for one whose reply is null if it was not applied.
  Handler begin_writes(std::string_view form, std::vector<Step> steps);
  std::size_t begin(std::string_view form, std::vector<Step> steps);
  test::Transaction& end(std::size_t number, Outcome outcome);

  Keys any_keys();
  Keys all_keys() const;
  Step append_to(const std::string& key) { return {key, ++last_token_}; }
  Command command_for(const Step& step, const std::string& key) const;

  const bool uses_lists_;
  const bool uses_scripts_;
  Keys keys_;
  /// Each is written once, by an MSET.
  Keys fresh_keys_;
  std::vector<Sender> senders_;
  std::vector<test::Transaction> history_;
  test::Token last_token_ = 0;
};

}  // namespace henge::simulation
