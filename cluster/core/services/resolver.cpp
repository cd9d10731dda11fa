#include "cluster/core/services/resolver.hpp"

#include <array>

#include "net/codec.hpp"

namespace henge::cluster {
namespace {

using namespace std::chrono_literals;

// A power cut can bring back an intent that was applied in the last second, and without its
// decision that would be dropped. So a decision goes at once only while the transaction itself is
// about as young, and otherwise after the copies have synced.
constexpr Duration young_decision = 500ms;
constexpr Duration time_to_sync = 2s;

}  // namespace

TransactionId Resolver::new_id() {
  const auto micros = std::chrono::microseconds(view_.wall_time.time_since_epoch()).count();
  last_stamp_ = std::max<std::uint64_t>(last_stamp_ + 1, std::max<std::int64_t>(micros, 0));
  return {last_stamp_, view_.config.seed};
}

void Resolver::apply(Subject subject, Instant decided_at) {
  add({std::move(subject), Stage::apply, Stage::forget, decided_at + young_decision});
}

void Resolver::abort(Subject subject) {
  add({std::move(subject), Stage::abort});
}

void Resolver::ask_home(Subject subject) {
  add({std::move(subject), Stage::ask});
}

void Resolver::send_later(Partition partition, const Step& step) {
  unsent_.emplace_back(partition, net::encoded(step));
}

void Resolver::add(Task task) {
  if (task.subject.participants.empty()) return;
  tasks_.emplace(++last_task_, std::move(task));
  ready_.push_back(last_task_);
}

void Resolver::tick() {
  for (auto& [number, task] : tasks_) {
    if (task.stage != Stage::pause || view_.now < task.time) continue;
    task.stage = Stage::forget;
    ready_.push_back(number);
  }
  const Counters& counters = replicas_.shared().counters;
  for (std::uint32_t number = 0;
       counters.intents + counters.decisions > 0 && number < view_.partitions.count; ++number) {
    const Partition partition{number};
    Primary* primary = replicas_.primary(partition);
    if (primary == nullptr || !primary->serves(Access::read)) continue;
    for (auto& [id, home, participants] : primary->executor().participant().take_overdue()) {
      if (!overdue_.emplace(partition, id).second) continue;
      if (participants.empty()) {
        add({.subject = {id, 0, home, {partition}}, .stage = Stage::ask, .found_in = partition});
      } else {
        // It may be that the decision is not yet on every copy, which the answer waits for.
        add({{id, 0, home, std::move(participants)}, Stage::ask, Stage::pause, {}, partition});
      }
    }
  }
}

bool Resolver::advance() {
  if (!has_work()) return false;
  for (const auto& [partition, step] : std::exchange(unsent_, {})) submit(partition, step, 0);
  for (const std::uint64_t number : std::exchange(ready_, {})) {
    const auto found = tasks_.find(number);
    Task& task = found->second;
    if (task.stage != Stage::done) {
      send(number, task);
      continue;
    }
    if (task.found_in) overdue_.erase({*task.found_in, task.subject.id});
    tasks_.erase(found);
  }
  return true;
}

void Resolver::send(std::uint64_t number, Task& task) {
  using Kind = Step::Kind;
  constexpr std::array kinds{Kind::ask, Kind::apply, Kind::abort, Kind::forget};
  const Subject& subject = task.subject;
  const std::string step = net::encoded(
      Step{.kind = kinds.at(raw(task.stage)), .holder = subject.holder, .id = subject.id});
  const bool for_participants = task.stage == Stage::apply || task.stage == Stage::abort;
  const auto targets =
      for_participants ? std::span(subject.participants) : std::span(&subject.home, 1);
  task.awaited = targets.size();
  for (const Partition partition : targets) submit(partition, step, number);
}

void Resolver::submit(Partition partition, std::string_view step, std::uint64_t ticket) {
  gateway_.submit({partition, Access::resolve, false, std::array{step_command, step}}, *this,
                  ticket);
}

void Resolver::answer(std::uint64_t ticket, std::string_view reply) {
  if (ticket == 0) return;
  Task& task = tasks_.at(ticket);
  const auto vote = reply.starts_with('-') ? std::nullopt : net::decoded<StepReply>(reply);
  task.failed = task.failed || !vote;
  if (--task.awaited > 0) return;
  // Whatever is left after a failure is soon overdue in its own partition.
  if (task.failed) task.stage = Stage::done;
  if (!task.failed) go_on(task, vote->verdict);
  if (task.stage != Stage::pause) ready_.push_back(ticket);
}

void Resolver::go_on(Task& task, StepReply::Verdict verdict) const {
  if (task.stage == Stage::ask) {
    task.stage = verdict == StepReply::Verdict::yes ? Stage::apply : Stage::abort;
    return;
  }
  task.stage = task.stage == Stage::apply ? task.next_stage : Stage::done;
  if (task.stage == Stage::forget && view_.now > task.time) task.stage = Stage::done;
  if (task.stage == Stage::pause) task.time = view_.now + time_to_sync;
}

}  // namespace henge::cluster
