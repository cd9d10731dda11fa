#include "cluster/core/node/voting_right.hpp"

#include <fmt/format.h>

#include "cluster/core/replication/notes.hpp"

namespace henge::cluster {

VotingRight::VotingRight(const View& view, LocalStore& store)
    : view_(view),
      store_(store),
      lost_notes_(!read_note_bytes(store, engine::notes_lost_note).empty()) {}

void VotingRight::on(MemberId from, const NodeReport& report) {
  const Version own = view_.map.version;
  if (!view_.running && report.fence <= own.generation && report.version <= own) {
    agreeing_.insert(from);
  }
}

/// A map that records this start is later than any instance in which it may have voted before.
void VotingRight::on_newer_map() {
  if (!lost_notes_ || !view_.running) return;
  lost_notes_ = false;
  store_.storage().put_note(engine::notes_lost_note, "");
}

bool VotingRight::may_propose() const {
  return view_.map.is_keeper(view_.self) && view_.map.version.generation >= view_.fence &&
         awaited().empty();
}

bool VotingRight::may_vote() const {
  return may_propose() && (!lost_notes_ || view_.map.has_sole_keeper()) &&
         !is_old_copy(*view_.map.find(view_.self), view_.config.self.incarnation);
}

/// Any one member knows whether a recovery has replaced the keeper. But if the keeper has lost maps
/// of its own, any one member may be the only one to have them.
std::vector<MemberId> VotingRight::awaited() const {
  std::vector<MemberId> ids;
  if (view_.running || !view_.map.has_sole_keeper() || view_.map.store.keeper != view_.self) {
    return ids;
  }
  if (!lost_notes_ && !agreeing_.empty()) return ids;
  for (const Member& member : view_.map.members) {
    const bool knows_nothing = member.incarnation == 0 || member.standing == Standing::removed;
    if (member.id == view_.self || knows_nothing) continue;
    if (!agreeing_.contains(member.id) && !excused_.contains(member.id)) ids.push_back(member.id);
  }
  return ids;
}

std::string VotingRight::abstention() const {
  if (!view_.map.is_keeper(view_.self) || may_vote()) return {};
  const std::string name = view_.map.name_of(view_.self);
  if (const std::vector<MemberId> ids = awaited(); !ids.empty()) {
    return fmt::format(
        "{} is the only keeper and has restarted, so it serves nothing until it hears from {}{}, "
        "which may know of a newer cluster map. If {} is lost for good, run `henge remove {}`",
        name, ids.size() > 1 && !lost_notes_ ? "one of " : "", view_.map.names_of(ids),
        view_.map.name_of(ids.front()), view_.map.name_of(ids.front()));
  }
  if (view_.map.version.generation < view_.fence) {
    return fmt::format(
        "{} takes no part in changing the cluster map, as `henge keeper recover` has been started: "
        "finish that, and start the node on which it was run",
        name);
  }
  return fmt::format(
      "{} may have lost its votes, so it takes no part in changing the cluster map until the other "
      "keepers have recorded its start",
      name);
}

}  // namespace henge::cluster
