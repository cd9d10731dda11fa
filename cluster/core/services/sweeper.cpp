#include "cluster/core/services/sweeper.hpp"

#include <array>

#include "net/codec.hpp"
#include "net/resp/replies.hpp"

namespace henge::cluster {
namespace {

/// From the start of one pass over a partition to the next.
constexpr std::chrono::seconds pass_interval{3};

}  // namespace

bool Sweeper::is_due(Partition partition) {
  Primary* primary = replicas_.primary(partition);
  Notes& notes = notes_[raw(partition)];
  if (primary == nullptr || view_.now < notes.due_at || !primary->serves(Access::erase))
    return false;
  const Copy& copy = primary->executor().copy();
  const Notes now{.term = copy.term(),
                  .head = copy.log().head(),
                  .anchors_written = primary->executor().records().anchors_written(),
                  .due_at = view_.now + pass_interval};
  const bool unchanged =
      notes.has_anchors
          ? notes.head == now.head && notes.next_expiry.value_or(WallTime::max()) >= view_.wall_time
          : notes.anchors_written == now.anchors_written;
  if (now.head == Position() || copy.damaged() ||
      (notes.whole && notes.term == now.term && unchanged))
    return false;
  notes = now;
  return true;
}

void Sweeper::tick() {
  if (waiting_ || view_.map.level < transaction_level || view_.stopping) return;
  for (std::size_t left = notes_.size(); stage_ == Stage::idle && left > 0; --left) {
    partition_ = Partition{(raw(partition_) + 1) % view_.partitions.count};
    if (!is_due(partition_)) continue;
    stage_ = Stage::listing;
    next_anchor_ = 0;
  }
  due_ = stage_ != Stage::idle;
}

bool Sweeper::advance() {
  if (!std::exchange(due_, false)) return false;
  waiting_ = true;
  const auto submit = [&](Access access, std::string_view command, const auto& argument) {
    const std::string encoded = net::encoded(argument);
    gateway_.submit({partition_, access, false, std::array<std::string_view, 2>{command, encoded}},
                    *this, 0);
  };
  if (stage_ == Stage::listing) {
    submit(Access::scan, commands::anchors_command, *next_anchor_);
  } else if (stage_ == Stage::checking) {
    submit(Access::read, commands::orphans_command, unchecked_);
  } else {
    submit(Access::scan, commands::sweep_command, orphans_.front());
  }
  return true;
}

void Sweeper::answer(std::uint64_t /*ticket*/, std::string_view reply) {
  waiting_ = false;
  const auto bulk = net::parse_reply(reply);
  const bool was_erasing = stage_ == Stage::erasing;
  if (bulk && bulk->kind == net::Reply::Kind::bulk && take(bulk->text))
    return choose_next(was_erasing);
  // The next pass starts anew.
  unchecked_.clear();
  orphans_.clear();
  stage_ = Stage::idle;
}

bool Sweeper::take(std::string_view encoded) {
  Notes& notes = notes_[raw(partition_)];
  if (stage_ == Stage::listing) {
    auto page = net::decoded<commands::AnchorPage>(encoded);
    if (!page) return false;
    notes.has_anchors = notes.has_anchors || !page->anchors.empty();
    unchecked_ = std::move(page->anchors);
    next_anchor_ = page->next;
  } else if (stage_ == Stage::checking) {
    const auto list = net::decoded<commands::OrphanList>(encoded);
    if (!list) return false;
    unchecked_.clear();
    for (const Anchor& each : list->orphans) orphans_.push_back({each.id, each.end_number});
    if (list->next_expiry)
      notes.next_expiry = std::min(*list->next_expiry, notes.next_expiry.value_or(WallTime::max()));
  } else {
    const auto rest = net::decoded<std::optional<commands::Sweep>>(encoded);
    if (!rest) return false;
    orphans_.pop_front();
    if (*rest) orphans_.push_front(**rest);
  }
  return true;
}

/// Where there is nothing to erase it reads one page in a tick.
void Sweeper::choose_next(bool at_once) {
  if (!unchecked_.empty() || !orphans_.empty()) {
    stage_ = unchecked_.empty() ? Stage::erasing : Stage::checking;
    due_ = true;
    return;
  }
  stage_ = next_anchor_ ? Stage::listing : Stage::idle;
  notes_[raw(partition_)].whole = stage_ == Stage::idle;
  if (at_once) tick();
}

}  // namespace henge::cluster
