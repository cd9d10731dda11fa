#include "tests/simulation/world.hpp"

#include <algorithm>

namespace henge::simulation {

void World::found(const cluster::Settings& settings, bool on_etcd) {
  Machine& founder = add_machine();
  std::optional<cluster::EtcdSettings> store;
  if (on_etcd) store = {{"etcd"}};
  founder.install(*found_cluster(cluster::ClusterId{1}, settings, founder.as_member(), store));
  founder.start();
}

void World::seek_admission(Machine& joiner) {
  if (joiner.incarnation() > 0) return;
  ++joining_;
  scheduler.after(300ms, [this, &joiner] {
    --joining_;
    seek_admission(joiner);
  });
  Machine& seed = any_machine();
  seed.handle([&joiner, &seed] {
    seed.core()->change(
        [&](ClusterMap& map) {
          // A request that the joiner has given up would leave a member for an operator to remove.
          return joiner.incarnation() > 0 ? Result<void>{} : admit(map, joiner.as_member());
        },
        [&](const Result<void>& admitted) {
          if (!admitted) return;
          seed.after_flush([&] {
            if (joiner.incarnation() > 0) return;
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

ClusterMap World::newest_map(Image Disk::* image) {
  ClusterMap newest = etcd.value_or(ClusterMap{});
  for (Machine& each : machines) {
    const auto& notes = (each.disk().*image).notes;
    const auto note = notes.find(cluster::map_note);
    if (note == notes.end()) continue;
    ClusterMap stored = *cluster::decode_map(note->second);
    if (stored.version > newest.version) newest = std::move(stored);
  }
  return newest;
}

}  // namespace henge::simulation
