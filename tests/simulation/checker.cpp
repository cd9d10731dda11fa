#include "tests/simulation/checker.hpp"

#include <algorithm>
#include <set>

namespace henge::simulation {
namespace {

using Kind = Request::Kind;
using Outcome = Request::Outcome;
using Actions = std::span<const Action* const>;

/// After a violation the search would try every way to share out the earlier deletes.
constexpr std::size_t max_dead_ends = 20'000;

/// A place in a partition's order: after a step and before the next, at a time.
struct Point {
  std::size_t step = 0;
  Duration time{};

  auto operator<=>(const Point&) const = default;
};

/// A request's share in one partition.
struct Part {
  const Request* request = nullptr;
  std::vector<const Action*> actions;
  /// If its outcome is unknown: the last step that writes a value as it would.
  std::size_t last_write = 0;
  /// It was acknowledged, and no loss can have taken this part from it.
  bool done = false;
};

/// A request that may be behind a step. The likeliest sort first.
struct Candidate {
  /// It would rule out an earlier request of its connection, which a later step seems to need.
  bool rules_out_write = false;
  bool unknown = false;
  Duration ended{};
  std::size_t connection = 0;
  std::size_t number = 0;

  auto operator<=>(const Candidate&) const = default;
};

/// How far one connection's requests have been given places.
struct Progress {
  std::size_t next = 0;
  Point point;
  /// The last delete that has been put down to the next request, which is a flush.
  Point flushed;

  auto operator<=>(const Progress&) const = default;
};

std::string describe(const Request& request) {
  const std::string end =
      request.ended == Duration::max()
          ? "no reply"
          : fmt::format("{} at {:.4f}", to_string(request.reply), in_seconds(request.ended));
  return fmt::format("`{}` (connection {}, sent at {:.4f}, {})", request.text, request.connection,
                     in_seconds(request.began), end);
}

/// A transaction may lack its part in a partition only if an intent there came to nothing, and one
/// of its partitions has since had a loss: the decision may have gone with that.
bool may_be_torn(const Request& request, Partition partition, std::span<const Course> courses) {
  const auto has_lost = [&](const Action& action) {
    const std::vector<Duration>& losses = courses[raw(action.partition)].losses;
    return !losses.empty() && losses.back() >= request.began;
  };
  const auto is_elsewhere = [&](const Action& action) { return action.partition != partition; };
  const auto is_within = [&](Duration time) {
    return request.began <= time && time <= request.ended;
  };
  return request.kind == Kind::atomic && std::ranges::any_of(request.actions, has_lost) &&
         std::ranges::any_of(request.actions, is_elsewhere) &&
         std::ranges::any_of(courses[raw(partition)].unapplied, is_within);
}

class PartitionChecker {
 public:
  PartitionChecker(const Requests& requests, Partition partition, const Timeline& timeline,
                   std::span<const Course> courses, std::uint32_t min_replicas)
      : timeline_(timeline),
        min_replicas_(min_replicas),
        steps_(courses[raw(partition)].steps),
        mid_request_(steps_.size()) {
    for (const Request& request : requests) {
      Part part{&request};
      for (const Action& action : request.actions) {
        if (action.partition == partition) part.actions.push_back(&action);
      }
      if (part.actions.empty() || request.kind == Kind::count) continue;
      part.done = request.done() && !may_be_torn(request, partition, courses);
      if (!part.done && request.outcome != Outcome::refused)
        part.last_write = last_write_like(part);
      connections_.resize(std::max(connections_.size(), request.connection + 1));
      (request.outcome == Outcome::refused ? refused_ : connections_[request.connection])
          .push_back(std::move(part));
    }
  }

  void check() {
    if (!explain(1, std::vector<Progress>(connections_.size()))) throw Violation(obstacle_);
  }

  /// Whether the action could have got its reply while the request was under way.
  bool is_possible(const Request& request, const Action& action) const {
    const Action* const actions[] = {&action};
    return place(request, actions, {}, steps_.size() - 1).has_value();
  }

 private:
  /// Finds the request behind each step from `at` on. Values show who wrote them, but a delete may
  /// be the work of several requests, which are tried in turn.
  bool explain(std::size_t at, std::vector<Progress> progress) {
    while (at < steps_.size() && !steps_[at].change) ++at;
    const Duration time = at < steps_.size() ? steps_[at].time : Duration::max();
    for (std::size_t connection = 0; connection < connections_.size(); ++connection) {
      const std::vector<Part>& parts = connections_[connection];
      std::size_t over = progress[connection].next;
      for (std::size_t n = over; n < parts.size() && parts[n].request->ended < time; ++n) {
        if (parts[n].done) over = n + 1;
      }
      if (!pass_over(parts, over, at, progress[connection])) return false;
    }
    if (at == steps_.size()) return true;
    if (dead_ends_.contains({at, progress})) return false;

    for (const Candidate& candidate : candidates(at, progress)) {
      if (attribute(at, candidate.connection, candidate.number, progress)) return true;
    }
    note(at, unexplained(at));
    dead_ends_.emplace(at, std::move(progress));
    if (dead_ends_.size() > max_dead_ends) fail("{} (the search was cut short)", obstacle_);
    return false;
  }

  std::vector<Candidate> candidates(std::size_t at, const std::vector<Progress>& progress) const {
    std::vector<Candidate> found;
    for (std::size_t connection = 0; connection < connections_.size(); ++connection) {
      const std::vector<Part>& parts = connections_[connection];
      bool rules_out_write = false;
      for (std::size_t n = progress[connection].next;
           n < parts.size() && parts[n].request->began <= steps_[at].time; ++n) {
        const Request& request = *parts[n].request;
        found.push_back({rules_out_write, !parts[n].done, request.ended, connection, n});
        rules_out_write = rules_out_write || parts[n].last_write > at;
      }
    }
    std::ranges::sort(found);
    return found;
  }

  std::size_t last_write_like(const Part& part) const {
    const auto writes_value = [](const Action* action) {
      return action->writes() && action->kind != Action::Kind::del;
    };
    if (std::ranges::none_of(part.actions, writes_value)) return 0;
    for (std::size_t at = steps_.size() - 1; at > 0 && steps_[at].time >= part.request->began;
         --at) {
      if (steps_[at].change && steps_made(part, at) > 0) return at;
    }
    return 0;
  }

  /// Puts the step down to one request, and goes on to explain the rest.
  bool attribute(std::size_t at, std::size_t connection, std::size_t number,
                 const std::vector<Progress>& before) {
    const Part& part = connections_[connection][number];
    const std::size_t count = steps_made(part, at);
    if (count == 0 || !was_allowed(*part.request, at)) return false;
    std::vector<Progress> progress = before;
    Progress& own = progress[connection];
    if (!pass_over(connections_[connection], number, at, own)) return false;

    const Point after{at + count - 1, steps_[at].time};
    if (part.request->kind == Kind::flush) {
      // A flush deletes at one instant. Deletes at a second one would be a second flush.
      if (own.flushed.step != 0 && own.flushed.time != after.time) return false;
      own.flushed = after;
    } else {
      own = {number + 1, after};
    }
    std::fill_n(&mid_request_[at], count - 1, 1);
    if (explain(at + count, std::move(progress))) return true;
    std::fill_n(&mid_request_[at], count - 1, 0);
    return false;
  }

  /// How many steps the request makes if it runs just before `at`. 0 if they are not what it does.
  std::size_t steps_made(const Part& part, std::size_t at) const {
    const Request& request = *part.request;
    if (request.kind == Kind::flush) return steps_[at].change->value ? 0 : 1;
    if (std::ranges::none_of(part.actions, [&](const Action* action) {
          return action->writes() && action->key == steps_[at].change->key;
        })) {
      return 0;
    }
    const auto changes = changes_of(request, part.actions, {at - 1, steps_[at].time});
    if (!changes || at + changes->size() > steps_.size()) return 0;
    const bool same = std::ranges::all_of(*changes, [&](const Change& change) {
      return std::ranges::any_of(
          std::span(steps_).subspan(at, changes->size()),
          [&](const Step& step) { return step.change == change && step.time == steps_[at].time; });
    });
    return same ? changes->size() : 0;
  }

  /// Checks the promises about a write that the model knows nothing of.
  bool was_allowed(const Request& request, std::size_t at) {
    if (request.done() && min_replicas_ > 1 &&
        timeline_.copies_of(steps_[at].position, request.ended) < min_replicas_) {
      note(at, describe(request) + " was acknowledged with fewer copies than min-replicas");
      return false;
    }
    if (request.watch == nullptr) return true;
    bool touched = request.watch->reply.kind == net::Reply::Kind::error;
    for (std::size_t step = at - 1; steps_[step].change; --step) {
      if (steps_[step].time <= request.watch->ended) break;
      touched = touched || steps_[step].change->key == request.watched_key;
    }
    if (touched) note(at, describe(request) + " ran although its WATCH did not hold");
    return !touched;
  }

  /// Gives the requests before `until` places before step `at`, as ones that changed nothing. Those
  /// of unknown outcome need none, and can take no effect after this.
  bool pass_over(const std::vector<Part>& parts, std::size_t until, std::size_t at,
                 Progress& progress) {
    for (; progress.next < until; ++progress.next) {
      const Part& part = parts[progress.next];
      const auto point = part.done ? place(part, progress.point, at - 1) : progress.point;
      if (!point) {
        note(at, misplaced(part, progress.point));
        return false;
      }
      progress.point = std::max(*point, progress.flushed);
      progress.flushed = {};
    }
    return true;
  }

  std::optional<Point> place(const Part& part, Point from, std::size_t last_step) const {
    if (part.request->kind == Kind::atomic) {
      return place(*part.request, part.actions, from, last_step);
    }
    Point latest = from;
    for (const Action* const& action : part.actions) {
      const auto point = place(*part.request, {&action, 1}, from, last_step);
      if (!point) return std::nullopt;
      latest = std::max(latest, *point);
    }
    return latest;
  }

  /// The earliest point from `from` on at which the actions get their replies and change nothing.
  std::optional<Point> place(const Request& request, Actions actions, Point from,
                             std::size_t last_step) const {
    for (std::size_t step = from.step; step <= last_step; ++step) {
      if (mid_request_[step] != 0) continue;
      const Duration until =
          step + 1 < steps_.size() ? std::min(request.ended, steps_[step + 1].time) : request.ended;
      for (Duration time = std::max({from.time, request.began, steps_[step].time}); time <= until;
           time = next_expiry({step, time})) {
        const auto changes = changes_of(request, actions, {step, time});
        if (changes && changes->empty()) return Point{step, time};
      }
    }
    return std::nullopt;
  }

  Duration next_expiry(Point point) const {
    Duration first = Duration::max();
    for (const auto& [key, value] : steps_[point.step].state) {
      if (!value.expires_at || value.expired(wall_time_at(point.time))) continue;
      first = std::min<Duration>(first, value.expires_at->time_since_epoch() + 1ms);
    }
    return first;
  }

  /// Nothing if the model gives other replies than the client got.
  std::optional<std::vector<Change>> changes_of(const Request& request, Actions actions,
                                                Point point) const {
    std::vector<Change> changes;
    for (const Action* action : actions) {
      const net::Reply reply =
          run(*action, steps_[point.step].state, wall_time_at(point.time), changes);
      if (request.done() && reply != action->reply) return std::nullopt;
    }
    return net_changes(changes, steps_[point.step].state, wall_time_at(point.time));
  }

  // Saying what is wrong: the first obstacle that was met at the furthest step.

  void note(std::size_t at, std::string obstacle) {
    if (at <= furthest_) return;
    furthest_ = at;
    obstacle_ = std::move(obstacle);
  }

  std::string misplaced(const Part& part, Point from) const {
    const std::string request = describe(*part.request);
    const std::size_t last_step = steps_.size() - 1;
    if (place(part, from, last_step)) {
      return request + " was overtaken by a later command of its connection";
    }
    if (place(part, {}, last_step))
      return request + " overtook an earlier command of its connection";
    if (part.request->kind == Kind::flush || std::ranges::any_of(part.actions, &Action::writes)) {
      return request + " was acknowledged, but is lost or did something else";
    }
    return request + " shows what was never so while it ran";
  }

  std::string unexplained(std::size_t at) const {
    const Step& step = steps_[at];
    const std::string change =
        fmt::format("{} at {:.4f}", to_string(*step.change), in_seconds(step.time));
    for (const Part& part : refused_) {
      const Request& request = *part.request;
      const bool plausible = step.change->value || request.ended >= step.time;
      if (request.began <= step.time && plausible && steps_made(part, at) > 0) {
        return fmt::format("{} was refused, but made {}", describe(request), change);
      }
    }
    return change + " was not asked for, or was made twice or out of its connection's order";
  }

  const Timeline& timeline_;
  std::uint32_t min_replicas_;
  const std::vector<Step>& steps_;
  /// Whether the next step is the same request's, so that nothing may come in between.
  std::vector<std::uint8_t> mid_request_;
  std::vector<std::vector<Part>> connections_;
  std::vector<Part> refused_;

  std::set<std::pair<std::size_t, std::vector<Progress>>> dead_ends_;
  std::size_t furthest_ = 0;
  std::string obstacle_;
};

/// It must count each key that was there throughout, and none that never was.
void check_count(const Request& request, const std::vector<PartitionChecker>& partitions) {
  std::int64_t least = 0;
  std::int64_t most = 0;
  for (Action action : request.actions) {
    const PartitionChecker& partition = partitions[raw(action.partition)];
    action.reply = integer_reply(0);
    if (!partition.is_possible(request, action)) ++least;
    action.reply = integer_reply(1);
    if (partition.is_possible(request, action)) ++most;
  }
  if (request.reply.integer < least || request.reply.integer > most) {
    fail("{} should have counted from {} to {} keys", describe(request), least, most);
  }
}

}  // namespace

std::vector<Course> courses_of(std::span<const Timeline> timelines) {
  std::vector<Course> courses;
  for (const Timeline& timeline : timelines) {
    try {
      courses.push_back(timeline.course());
    } catch (const Violation& violation) {
      fail("partition {}: {}", courses.size(), violation.what());
    }
  }
  return courses;
}

void check_requests(const Requests& requests, std::span<const Timeline> timelines,
                    std::uint32_t min_replicas) {
  const std::vector<Course> courses = courses_of(timelines);
  std::vector<PartitionChecker> partitions;
  partitions.reserve(timelines.size());
  for (std::uint32_t number = 0; number < timelines.size(); ++number) {
    try {
      partitions.emplace_back(requests, Partition{number}, timelines[number], courses, min_replicas)
          .check();
    } catch (const Violation& violation) {
      fail("partition {}: {}", number, violation.what());
    }
  }
  for (const Request& request : requests) {
    if (request.kind == Kind::count && request.done()) check_count(request, partitions);
  }
}

}  // namespace henge::simulation
