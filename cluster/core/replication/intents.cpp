#include "cluster/core/replication/intents.hpp"

#include <algorithm>

#include "net/codec.hpp"

namespace henge::cluster {
namespace {

using engine::RecordType;

constexpr std::uint32_t first_slots = 8;
constexpr std::uint32_t max_slots = 1U << 24;
/// Sets the hashes apart from those of any database.
constexpr std::uint64_t hash_mark = 0x80;

engine::Key key_of(std::uint32_t number, std::string& bytes) {
  bytes = "t" + net::encoded(number);
  return {bytes, engine::Key::of(bytes).hash ^ hash_mark, engine::no_database};
}

std::size_t weight_of(const Intent& intent) {
  constexpr std::size_t bytes_per_lock = 48;
  return sizeof intent + intent.effects.size() + bytes_per_lock * intent.keys.size();
}

}  // namespace

Intents::~Intents() {
  for (const auto& [id, stored] : intents_) budget_.give_back(weight_of(stored.record));
}

bool Intents::load() {
  // A cluster stores none of this before it has the level.
  if (view_.map.level < transaction_level) unread_.clear();
  while (!loaded_ && !failure_ && *fetching_ == 0) {
    loaded_ = unread_.empty();
    if (loaded_) return true;
    const bool fetched = std::exchange(fetched_, false);
    for (const std::uint32_t number : std::exchange(unread_, {})) {
      std::string bytes;
      const engine::Key key = key_of(number, bytes);
      const auto stored = fetched ? records_.read(key, key) : records_.find_in_memory(key);
      if (stored && take(number, *stored)) continue;
      unread_.push_back(number);
      if (stored || fetched) {
        failure_ = records_.take_failure().value_or(
            Error{Errc::corruption, "a stored transaction is damaged"});
        continue;
      }
      ++*fetching_;
      copy_.store().storage().load(
          copy_.partition(), key, fetching_,
          [this, alive = std::weak_ptr(fetching_)](const Result<std::size_t>& size) {
            if (alive.expired()) return;
            if (!size) failure_ = size.error();
            if (--*fetching_ > 0) return;
            fetched_ = !failure_;
            copy_.wake();
          });
    }
  }
  return false;
}

bool Intents::take(std::uint32_t number, std::string_view stored) {
  if (stored.empty()) {
    if (number > 0) free_slots_.push_back(number);
    return true;
  }
  const engine::Record record = engine::decode_record(stored).value_or(engine::Record{});
  if (record.type == RecordType::transaction_marks && number == 0) {
    const auto marks = net::decoded<TransactionMarks>(record.value);
    if (!marks || marks->slots > max_slots) return false;
    marks_ = *marks;
    for (std::uint32_t slot = marks_.slots; slot > 0; --slot) unread_.push_back(slot);
    return true;
  }
  if (record.type == RecordType::intent) {
    auto intent = net::decoded<Intent>(record.value);
    if (!intent || !well_formed(intent->effects) || raw(intent->home) >= view_.partitions.count)
      return false;
    remember(std::move(*intent), number);
    return true;
  }
  auto decision =
      record.type == RecordType::decision ? net::decoded<Decision>(record.value) : std::nullopt;
  const auto exists = [&](Partition each) { return raw(each) < view_.partitions.count; };
  if (!decision || !std::ranges::all_of(decision->participants, exists)) return false;
  remember(std::move(*decision), number);
  return true;
}

void Intents::remember(Intent intent, std::uint32_t slot) {
  budget_.take(weight_of(intent));
  const TransactionId id = intent.id;
  const Instant due_at = view_.now + intent.patience;
  intents_[id] = {std::move(intent), slot, view_.now, due_at};
}

void Intents::remember(Decision decision, std::uint32_t slot) {
  const TransactionId id = decision.id;
  decisions_[id] = {std::move(decision), slot, view_.now, view_.now + view_.config.failure_timeout};
}

/// A full disk allows these writes: a delete needs them, and they do not pile up.
void Intents::write(std::uint32_t number, RecordType type, const auto& value) {
  std::string record;
  engine::encode_record({.type = type}, record);
  net::encode(value, record);
  std::string bytes;
  const engine::Key key = key_of(number, bytes);
  records_.set_freeing_space(true);
  records_.write(key, key, record);
}

void Intents::write_marks() {
  write(0, RecordType::transaction_marks, marks_);
}

std::uint32_t Intents::take_slot() {
  if (free_slots_.empty()) {
    const std::uint32_t before = marks_.slots;
    marks_.slots = std::max(2 * before, first_slots);
    for (std::uint32_t slot = marks_.slots; slot > before; --slot) free_slots_.push_back(slot);
    write_marks();
  }
  const std::uint32_t slot = free_slots_.back();
  free_slots_.pop_back();
  return slot;
}

void Intents::free_slot(std::uint32_t slot) {
  std::string bytes;
  std::string none;
  const engine::Key key = key_of(slot, bytes);
  records_.write(key, key, none);
  free_slots_.push_back(slot);
  // Each new primary reads every slot, so those of a burst are not kept.
  if (free_slots_.size() < marks_.slots || marks_.slots <= 8 * first_slots) return;
  free_slots_ = {};
  marks_.slots = 0;
  write_marks();
}

void Intents::add(Intent intent) {
  const std::uint32_t slot = take_slot();
  write(slot, RecordType::intent, intent);
  remember(std::move(intent), slot);
}

void Intents::add(Decision decision) {
  const std::uint32_t slot = take_slot();
  write(slot, RecordType::decision, decision);
  remember(std::move(decision), slot);
}

void Intents::drop_intent(TransactionId id) {
  const auto dropped = intents_.extract(id);
  budget_.give_back(weight_of(dropped.mapped().record));
  free_slot(dropped.mapped().slot);
}

void Intents::drop_decision(TransactionId id) {
  if (const auto dropped = decisions_.extract(id)) free_slot(dropped.mapped().slot);
}

void Intents::rule_out(TransactionId id) {
  if (id.stamp <= marks_.ruled_out) return;
  marks_.ruled_out = id.stamp;
  write_marks();
}

}  // namespace henge::cluster
