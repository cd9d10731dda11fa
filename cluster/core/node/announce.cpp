#include "cluster/core/node/announce.hpp"

namespace henge::cluster {
namespace {

std::string_view news_of(Standing standing) {
  switch (standing) {
    case Standing::active:
      return "is back, and takes its share again";
    case Standing::absent:
      return "has been down too long, or unable to do its share: its copies are rebuilt elsewhere";
    case Standing::leaving:
      return "is leaving";
    case Standing::removed:
      break;
  }
  return "is being removed";
}

}  // namespace

void announce_changes(Logger log, const ClusterMap& old_map, const ClusterMap& new_map) {
  if (new_map.members != old_map.members) {
    for (const Member& member : new_map.members) {
      const Member* before = old_map.find(member.id);
      if (before == nullptr) {
        log(LogLevel::info, "{} has joined, at {}", member.name, member.address);
      } else if (before->standing != member.standing) {
        log(LogLevel::info, "{} {}", member.name, news_of(member.standing));
      }
    }
    for (const Member& member : old_map.members) {
      if (new_map.find(member.id) == nullptr) {
        log(LogLevel::info, "{} is no longer a member", member.name);
      }
    }
  }
  if (new_map.level != old_map.level) {
    log(LogLevel::info,
        "the cluster is now at level {}, which earlier versions cannot join or open",
        new_map.level);
  }
  if (const std::vector<MemberId> keepers = new_map.keepers(); keepers != old_map.keepers()) {
    log(LogLevel::info, "{} now {} the cluster map",
        keepers.empty() ? "etcd" : new_map.names_of(keepers),
        keepers.size() > 1 ? "keep" : "keeps");
  }
  if (new_map.shared && new_map.as_planned() && !old_map.as_planned()) {
    log(LogLevel::info, "every partition is where the plan wants it (epoch {})",
        raw(new_map.version.epoch));
  }
}

}  // namespace henge::cluster
