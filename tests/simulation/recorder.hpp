// Watches one machine's storage: enters what it does as a primary in the timelines, and checks the
// copies that it drops. The timelines have only database 0.
#pragma once

#include <set>

#include "cluster/core/replication/intents.hpp"
#include "tests/simulation/memory_storage.hpp"
#include "tests/simulation/timeline.hpp"

namespace henge::simulation {

class Machine;
struct World;

class Recorder final : public StorageObserver {
 public:
  Recorder(World& world, Machine& machine) : world_(world), machine_(machine) {}

  void on_read(Partition partition, const StoredCopy& copy) override;
  void on_write(Partition partition, const StoredCopy& copy, engine::Key key,
                std::string_view record) override;
  void on_position(Partition partition, Position position) override;
  void on_drop(Partition partition, const StoredCopy& copy) override;
  void on_damage_found(std::string_view finder) override;

 private:
  /// The partition's timeline, if this machine is its latest primary, and else null.
  Timeline* enter(Partition partition, const StoredCopy& copy);
  void on_own_record(Partition partition, const StoredCopy& copy, std::string_view before,
                     std::string_view record);
  void on_intent_dropped(Partition partition, const StoredCopy& copy,
                         const cluster::Intent& intent);
  void add(Partition partition, const StoredCopy& copy, Event event);

  World& world_;
  Machine& machine_;
  /// Keys that have just been written as an intent says. Its end follows.
  std::set<std::string, std::less<>> applied_;
};

}  // namespace henge::simulation
