#include "cluster/core/node/proposer.hpp"

namespace henge::cluster {
namespace {

/// Takes the elements that match out of `from`. Their callbacks may then add to it safely.
template <class List, class Matches>
List extract(List& from, Matches matches) {
  List taken;
  for (auto each = from.begin(); each != from.end();) {
    const auto current = each++;
    if (matches(*current)) taken.splice(taken.end(), from, current);
  }
  return taken;
}

}  // namespace

Proposer::Proposer(const View& view, std::function<void(ClusterMap&)> add_proposals,
                   std::function<void(ClusterMap)> adopt)
    : view_(view),
      add_proposals_(std::move(add_proposals)),
      adopt_(std::move(adopt)),
      retry_at_(view.now) {}

void Proposer::change(Edit edit, Instant deadline, Done done) {
  if (stopped_) return done(Error{Errc::closed, "this node is stopping"});
  changes_.push_back({std::move(edit), deadline, std::move(done)});
}

void Proposer::advance(MapStore& store) {
  if (!has_work() || attempt_ || stopped_ || view_.now < retry_at_) return;
  if (!store.worth_trying()) return;
  requested_ = false;
  ClusterMap next_map = view_.map;
  add_proposals_(next_map);
  const bool edited = apply_changes(next_map);
  if (edited || forced() || next_map != view_.map) return send(store, std::move(next_map));
  if (!changes_.empty()) back_off();
}

bool Proposer::apply_changes(ClusterMap& next_map) {
  bool edited = false;
  const auto rejected = extract(changes_, [&](Change& change) {
    ClusterMap trial = next_map;
    const Result<void> applied = change.edit(trial);
    change.in_flight = applied.has_value();
    change.obstacle = applied ? std::nullopt : std::optional(applied.error());
    if (applied) next_map = std::move(trial);
    edited = edited || change.in_flight;
    return !applied && applied.error().code != Errc::try_again;
  });
  for (const Change& change : rejected) {
    if (!change.maybe_applied) {
      change.done(*change.obstacle);
      continue;
    }
    change.done(Error{Errc::uncertain,
                      "a first try of the change went unanswered, and a second "
                      "was refused: " +
                          change.obstacle->message});
  }
  return edited;
}

void Proposer::send(MapStore& store, ClusterMap next_map) {
  const std::uint64_t id = ++last_id_;
  next_map.version.epoch = next(view_.map.version.epoch);
  attempt_ = {id, view_.map.version, view_.now + view_.config.failure_timeout};
  force();
  store.swap(view_.map, next_map, [this, id](Result<SwapAnswer> answer) {
    if (!answer) return finish(id, std::nullopt);
    if (answer->current) adopt_(std::move(*answer->current));
    finish(id, answer->accepted);
  });
}

void Proposer::finish(std::uint64_t id, std::optional<bool> accepted) {
  if (!attempt_ || attempt_->id != id) return;
  if (view_.map.version == attempt_->base) back_off();
  attempt_.reset();
  const auto landed = extract(changes_, [&](Change& change) {
    if (!change.in_flight) return false;
    change.in_flight = false;
    change.maybe_applied = change.maybe_applied || !accepted;
    return accepted.value_or(false);
  });
  for (const Change& change : landed) change.done({});
}

void Proposer::tick() {
  if (attempt_ && view_.now >= attempt_->deadline) finish(attempt_->id, std::nullopt);
  expire(view_.now);
}

void Proposer::stop() {
  stopped_ = true;
  expire(Instant::max());
}

void Proposer::expire(Instant deadline) {
  for (const Change& change :
       extract(changes_, [&](const Change& each) { return each.deadline <= deadline; })) {
    const Error silent{change.in_flight || change.maybe_applied ? Errc::uncertain : Errc::try_again,
                       view_.map.store_name() + " did not take the change in time"};
    change.done(silent.code == Errc::uncertain ? silent : change.obstacle.value_or(silent));
  }
}

}  // namespace henge::cluster
