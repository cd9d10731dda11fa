// What each partition's primaries did to its data, in order of time, as seen in their storage.
//
// A new primary may lack the last changes of the one before. Those are struck out, as if they had
// never been made, so the check of the clients' requests fails if any reply has shown one. Only a
// loss that was announced leaves them in, and becomes a step of its own.
//
// An intent locks its keys, so the changes of one that is applied count from its prepare. That is
// when its commands ran, and is before the reply.
#pragma once

#include <optional>
#include <vector>

#include "cluster/core/commands/steps.hpp"
#include "cluster/core/map/cluster_map.hpp"
#include "tests/simulation/model.hpp"

namespace henge::simulation {

/// A write of a primary's. An intent that is dropped without being applied needs none.
struct Event {
  enum class Kind { write, prepare, apply };

  Kind kind = Kind::write;
  cluster::TransactionId id;
  std::vector<Change> changes;
  Duration time{};
  Position position;  ///< Of the log entry that has it.
};

struct Step {
  Duration time{};
  Position position;  ///< Of the log entry that has it.
  /// Nothing at the start, and where the partition has gone back to an earlier state.
  std::optional<Change> change;
  State state;  ///< Afterwards.
};

/// What counts of a timeline.
struct Course {
  /// From the empty start.
  std::vector<Step> steps;
  /// When intents were prepared that were then not applied, or not before a loss.
  std::vector<Duration> unapplied;
  /// When the partition went on from other entries than it had had, as announced.
  std::vector<Duration> losses;
};

/// Lets one partition go back, once: when it first serves after `since` under a map that is of
/// `generation` or later and lacks `member`.
struct Loss {
  Duration since{};
  cluster::Generation generation{};
  cluster::MemberId member{};
  /// It must not go further back than this.
  Position floor;
};

class Timeline {
 public:
  /// Whether to call resume() before this member's next use of its copy is recorded.
  bool is_new(cluster::MemberId primary, const cluster::ClusterMap& map) const;
  /// A primary whose term is over may still finish a scan. Nothing that it does can be shown.
  bool is_deposed(cluster::Generation generation, Term term) const;

  /// The primary goes on from this position and state.
  void resume(Duration time, const cluster::ClusterMap& map, Partition partition, Position position,
              State state);
  void add(Event event) { events_.push_back(std::move(event)); }
  /// A copy has reached this position.
  void add_receipt(Duration time, cluster::MemberId holder, Position position);
  void allow(const Loss& loss) { losses_.push_back(loss); }

  /// Throws Violation.
  Course course() const;
  /// How many copies had got this log entry by `time`.
  std::size_t copies_of(Position position, Duration time) const;

 private:
  /// A primary's first use of its copy under a map.
  struct Resumption {
    Step step;
    Term term{};
    cluster::Generation generation{};
    std::vector<cluster::MemberId> members;
    std::size_t events_before = 0;
  };

  /// From the start or from an announced loss, up to the next.
  struct Stretch {
    Step start;
    std::vector<const Event*> events;
    State state = start.state;  ///< As stored after those.
  };

  struct Receipt {
    Duration time{};
    cluster::MemberId holder{};
    Position position;
  };

  /// Takes the losses that are due, and gives the lowest of their floors.
  static std::optional<Position> take_losses(const Resumption& resumption,
                                             std::vector<Loss>& losses);
  static void go_back_to(const Step& found, Stretch& stretch);
  static void add_steps(const Stretch& stretch, Course& course);
  /// It lacks entries that some copy had, or has entries that a later primary went on without.
  bool is_break(const Step& found) const;

  std::vector<Resumption> resumptions_;
  std::vector<Event> events_;
  std::vector<Receipt> receipts_;
  std::vector<Loss> losses_;

  cluster::MemberId primary_{};
  cluster::Version version_;
  Term term_{};
};

}  // namespace henge::simulation
