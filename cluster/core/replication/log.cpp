#include "cluster/core/replication/log.hpp"

#include <utility>

namespace henge::cluster {
namespace {

constexpr std::size_t read_back_bytes = std::size_t{1} << 20;

}  // namespace

bool Log::continues(Position position) const {
  return position.index >= base_.index && position.index <= head_.index &&
         position_at(position.index) == position;
}

Position Log::position_at(Index index) const {
  if (index == head_.index) return head_;
  return index == base_.index ? base_ : Position{entry(index).term, index};
}

std::size_t Log::offset_at(Index index) const {
  if (index == head_.index) return head_offset_;
  return index <= base_.index ? base_offset_ : entry(index).end_offset;
}

std::size_t Log::bytes_after(Index index) const {
  return head_offset_ - offset_at(index);
}

std::size_t Log::effects_through(Index index) const {
  return offset_at(index) - raw(index) * sizeof(Entry);
}

std::optional<std::string_view> Log::effects_at(Index index) const {
  if (index > spilled()) return entry(index).effects;
  const std::size_t start = effects_through(Index{raw(index) - 1});
  const std::size_t size = effects_through(index) - start;
  const std::size_t at = start - spill_->read_from;
  if (at > spill_->read.size() || size > spill_->read.size() - at) return std::nullopt;
  return std::string_view(spill_->read).substr(at, size);
}

Result<void> Log::spill(Index index, engine::Storage& storage) {
  if (index <= spilled()) return {};
  if (!spill_) {
    auto spool = storage.make_spool();
    if (!spool) return spool.error();
    spill_ = std::make_shared<Spill>(Spill{std::move(*spool), effects_through(base_.index)});
  }
  std::string bytes;
  for (Index each = spilled(); each < index;) {
    each = next(each);
    std::string effects = std::exchange(entries_.at(raw(each) - raw(base_.index) - 1).effects, {});
    budget_.give_back(effects.size());
    if (bytes.empty()) bytes.swap(effects);
    bytes += effects;
  }
  spilled_ = index;
  return spill_->spool->append(bytes);
}

void Log::read_back(Index index, std::function<void(Result<void>)> done) {
  if (spill_->reading) return;
  const std::size_t start = effects_through(Index{raw(index) - 1});
  const std::size_t size = std::max(effects_through(index) - start,
                                    std::min(effects_through(spilled_) - start, read_back_bytes));
  spill_->reading = true;
  spill_->spool->read(
      start - spill_->origin, size,
      [weak = std::weak_ptr(spill_), start, done = std::move(done)](Result<std::string> bytes) {
        const std::shared_ptr<Spill> spill = weak.lock();
        if (!spill) return;
        spill->reading = false;
        if (!bytes) return done(bytes.error());
        spill->read_from = start;
        spill->read = std::move(*bytes);
        done({});
      });
}

void Log::append(Term term, std::string effects) {
  const std::size_t bytes = sizeof(Entry) + effects.size();
  head_offset_ += bytes;
  entries_.push_back({term, head_offset_, std::move(effects)});
  head_ = {term, next(head_.index)};
  budget_.take(bytes);
}

void Log::trim(Index index) {
  for (; !entries_.empty() && base_.index < index; entries_.pop_front()) {
    const Entry& oldest = entries_.front();
    budget_.give_back(sizeof(Entry) + oldest.effects.size());
    base_offset_ = oldest.end_offset;
    base_ = {oldest.term, next(base_.index)};
  }
  if (spill_ && base_.index >= spilled_) spill_.reset();
}

void Log::reset(Position position) {
  trim(head_.index);
  base_ = head_ = position;
  spilled_ = {};
}

}  // namespace henge::cluster
