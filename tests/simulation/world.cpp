#include "tests/simulation/world.hpp"

#include <algorithm>
#include <ranges>

#include "tests/simulation/checker.hpp"

namespace henge::simulation {
namespace {

void finish_move(cluster::Assignment& assignment) {
  assignment.primary = assignment.wanted.front();
  assignment.secondaries.assign(assignment.wanted.begin() + 1, assignment.wanted.end());
  assignment.blank = false;
}

}  // namespace

Machine& World::add_machine() {
  Machine& added = machines.emplace_back(*this, MemberId{machines.size() + 1});
  if (mixed_protocols && scheduler.one_in(2)) added.config.level = cluster::first_level;
  return added;
}

Machine* World::any_server() {
  const std::size_t first = scheduler.below(machines.size());
  for (std::size_t offset = 0; offset < machines.size(); ++offset) {
    Machine& each = machines[(first + offset) % machines.size()];
    if (each.takes_clients()) return &each;
  }
  return nullptr;
}

void World::found(const cluster::Settings& settings, bool on_etcd, bool varies_keepers) {
  timelines.resize(settings.partitions);
  Machine& founder = add_machine();
  std::optional<cluster::EtcdSettings> store;
  if (on_etcd) store = etcd.settings;
  ClusterMap map = *found_cluster(cluster::ClusterId{1}, settings, founder.as_member(), store);
  map.level = founder.config.level;
  if (varies_keepers && map.level >= cluster::majority_level && scheduler.one_in(4)) {
    map.seats.wanted = scheduler.one_in(2) ? 1 : 5;
  }
  founder.install(map);
  founder.start();
}

void World::found_grown(const cluster::Settings& settings, std::uint32_t nodes) {
  timelines.resize(settings.partitions);
  ClusterMap map = *found_cluster(cluster::ClusterId{1}, settings, add_machine().as_member(), {});
  while (machines.size() < nodes) {
    require(admit(map, add_machine().as_member()).has_value(), "a member was not admitted");
    std::ranges::for_each(map.partitions, finish_move);
  }
  std::ranges::for_each(map.partitions, finish_move);
  for (std::uint32_t number = 0; number < settings.partitions; ++number) {
    for (const MemberId holder : map.partitions[number].wanted) {
      machine(holder).disk().written.copies[Partition{number}].sealed = true;
    }
  }
  // A start that the map does not record yet would cost a new map, on every node.
  for (Machine& each : machines) map.find(each.id())->incarnation = each.next_incarnation();
  // Each dials the higher ids as it starts. So all links come up within a few turns, each of which
  // visits every partition.
  for (Machine& each : std::views::reverse(machines)) {
    each.install(map);
    each.start();
  }
}

void World::seek_admission(Machine& joiner) {
  const auto has_stopped_asking = [&joiner] { return joiner.incarnation() > 0 || joiner.gone(); };
  if (has_stopped_asking()) return;
  ++joining_;
  scheduler.after(300ms, [this, &joiner] {
    --joining_;
    seek_admission(joiner);
  });
  Machine& seed = any_machine();
  seed.handle([=, this, &joiner, &seed] {
    seed.core()->change(
        [=, this, &joiner](ClusterMap& map) {
          // A request that the joiner has given up would leave a member for an operator to remove.
          // So would a second one that lands after the joiner has been admitted and removed.
          const bool was_admitted = std::ranges::any_of(chosen_, [&](const auto& entry) {
            return entry.first <= map.version && entry.second.find(joiner.id()) != nullptr;
          });
          return has_stopped_asking() || was_admitted ? Result<void>{}
                                                      : admit(map, joiner.as_member());
        },
        [=, &joiner, &seed](const Result<void>& admitted) {
          if (!admitted) return;
          seed.after_flush([=, &joiner, &seed] {
            if (has_stopped_asking()) return;
            joiner.install(seed.core()->map());
            joiner.start();
          });
        });
  });
}

bool World::settled() {
  return joining_ == 0 && std::ranges::all_of(machines, [](Machine& each) {
           return !each.belongs() ||
                  (each.core() != nullptr && each.core()->phase() == cluster::Phase::running &&
                   each.core()->status().settled);
         });
}

void World::note_chosen(Machine& machine, const ClusterMap& map) {
  const auto [entry, is_first] = chosen_.try_emplace(map.version, map);
  require(entry->second == map, "two maps were chosen for one epoch");
  if (!is_first) return;
  tally.count("maps by their keepers", std::to_string(map.keepers().size()));
  if (on_next_choice) std::exchange(on_next_choice, nullptr)(machine);
}

void World::note_step(const TransactionStep& step, Partition partition) {
  scheduler.trace("{} stages {} of transaction {} in partition {}", step.primary.name(),
                  step.name(), step.id.stamp, raw(partition));
  tally.count("steps of transactions", step.name());
  if (on_step) on_step(step);
}

std::optional<Duration> World::first_loss() const {
  std::optional<Duration> first;
  for (const Course& course : courses_of(timelines)) {
    for (const Duration time : course.losses) first = std::min(time, first.value_or(time));
  }
  return first;
}

ClusterMap World::newest_map(Image Disk::* image) {
  ClusterMap newest = etcd.map.value_or(ClusterMap{});
  for (Machine& each : machines) {
    const auto& notes = (each.disk().*image).notes;
    const auto note = notes.find(cluster::map_note);
    if (each.gone() || note == notes.end()) continue;
    ClusterMap stored = *cluster::decode_map(note->second);
    if (stored.version > newest.version) newest = std::move(stored);
  }
  return newest;
}

}  // namespace henge::simulation
