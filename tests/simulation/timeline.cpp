#include "tests/simulation/timeline.hpp"

#include <algorithm>
#include <set>

namespace henge::simulation {
namespace {

void make(const Change& change, State& state) {
  if (change.value) {
    state[change.key] = *change.value;
  } else {
    state.erase(change.key);
  }
}

void store(const Event& event, State& state) {
  if (event.kind == Event::Kind::prepare) return;
  for (const Change& change : event.changes) make(change, state);
}

}  // namespace

bool Timeline::is_new(cluster::MemberId primary, const cluster::ClusterMap& map) const {
  return primary != primary_ || map.version != version_;
}

bool Timeline::is_deposed(cluster::Generation generation, Term term) const {
  return std::pair(generation, term) < std::pair(version_.generation, term_);
}

void Timeline::resume(Duration time, const cluster::ClusterMap& map, Partition partition,
                      Position position, State state) {
  primary_ = map[partition].primary;
  version_ = map.version;
  term_ = map[partition].term;
  std::vector<cluster::MemberId> members;
  for (const cluster::Member& member : map.members) {
    if (map.admits(member.id)) members.push_back(member.id);
  }
  resumptions_.push_back({Step{time, position, std::nullopt, std::move(state)}, term_,
                          map.version.generation, std::move(members), events_.size()});
}

void Timeline::add_receipt(Duration time, cluster::MemberId holder, Position position) {
  receipts_.push_back({time, holder, position});
}

Course Timeline::course() const {
  Course course;
  Stretch stretch;
  std::vector<Loss> losses = losses_;
  auto resumption = resumptions_.begin();
  for (std::size_t number = 0; number <= events_.size(); ++number) {
    for (; resumption != resumptions_.end() && resumption->events_before == number; ++resumption) {
      const Step& found = resumption->step;
      const std::optional<Position> floor = take_losses(*resumption, losses);
      if (floor && found.position < *floor) {
        fail("at {:.4f} it went on from entry {}, although a copy that had entry {} survived",
             in_seconds(found.time), raw(found.position.index), raw(floor->index));
      }
      if (!floor || !is_break(found)) {
        go_back_to(found, stretch);
        continue;
      }
      course.losses.push_back(found.time);
      add_steps(stretch, course);
      stretch = {found};
    }
    if (number == events_.size()) break;
    stretch.events.push_back(&events_[number]);
    store(events_[number], stretch.state);
  }
  add_steps(stretch, course);
  return course;
}

std::optional<Position> Timeline::take_losses(const Resumption& resumption,
                                              std::vector<Loss>& losses) {
  std::optional<Position> floor;
  std::erase_if(losses, [&](const Loss& loss) {
    const bool due = resumption.step.time >= loss.since &&
                     resumption.generation >= loss.generation &&
                     std::ranges::count(resumption.members, loss.member) == 0;
    if (due) floor = std::min(loss.floor, floor.value_or(loss.floor));
    return due;
  });
  return floor;
}

void Timeline::go_back_to(const Step& found, Stretch& stretch) {
  const auto is_missing = [&](const Event* event) {
    return event->position.index > found.position.index;
  };
  if (std::erase_if(stretch.events, is_missing) > 0) {
    stretch.state = stretch.start.state;
    for (const Event* event : stretch.events) store(*event, stretch.state);
  }
  const WallTime now = wall_time_at(found.time);
  if (without_expired(stretch.state, now) != without_expired(found.state, now)) {
    fail("at {:.4f} its primary went on from data that its history does not lead to",
         in_seconds(found.time));
  }
}

void Timeline::add_steps(const Stretch& stretch, Course& course) {
  course.steps.push_back(stretch.start);
  std::set<cluster::TransactionId> prepared;
  std::set<cluster::TransactionId> applied;
  for (const Event* event : stretch.events) {
    if (event->kind == Event::Kind::prepare) prepared.insert(event->id);
    if (event->kind != Event::Kind::apply) continue;
    applied.insert(event->id);
    // It has been there since the start.
    if (!prepared.contains(event->id)) store(*event, course.steps.back().state);
  }
  for (const Event* event : stretch.events) {
    if (event->kind == Event::Kind::apply) continue;
    if (event->kind == Event::Kind::prepare && !applied.contains(event->id)) {
      course.unapplied.push_back(event->time);
      continue;
    }
    for (const Change& change : event->changes) {
      course.steps.push_back({event->time, event->position, change, course.steps.back().state});
      make(change, course.steps.back().state);
    }
  }
}

bool Timeline::is_break(const Step& found) const {
  const auto is_ahead = [&](const Receipt& receipt) {
    return receipt.time < found.time && receipt.position > found.position;
  };
  const auto has_struck_out = [&](const Resumption& earlier) {
    return earlier.step.time < found.time && earlier.term > found.position.term &&
           earlier.step.position < found.position;
  };
  return std::ranges::any_of(receipts_, is_ahead) ||
         std::ranges::any_of(resumptions_, has_struck_out);
}

std::size_t Timeline::copies_of(Position position, Duration time) const {
  std::set<cluster::MemberId> holders;
  for (const Receipt& receipt : receipts_) {
    if (receipt.time <= time && receipt.position >= position) holders.insert(receipt.holder);
  }
  return holders.size();
}

}  // namespace henge::simulation
