#include "tests/simulation/recorder.hpp"

#include <algorithm>
#include <array>

#include "net/codec.hpp"
#include "tests/simulation/world.hpp"

namespace henge::simulation {
namespace {

using cluster::Effect;
using cluster::Intent;
using engine::RecordType;

std::optional<Value> value_of(std::string_view stored) {
  const auto record = engine::decode_record(stored);
  if (!record || record->type == RecordType::placeholder) return std::nullopt;
  return Value{std::string(record->value), record->expires_at};
}

/// Nothing if no client could tell that the record has been written.
std::optional<Change> change_of(const StoredCopy& copy, const Effect& effect, WallTime now) {
  std::optional<Value> before = value_of(copy.records.find(effect.key));
  if (before && before->expired(now)) before.reset();
  Change change{std::string(effect.key.bytes), value_of(effect.record)};
  // WATCH leaves a stamp.
  const bool may_be_hidden =
      effect.record.empty() || engine::decode_record(effect.record)->stamp != 0;
  if (may_be_hidden && change.value == before) return std::nullopt;
  return change;
}

State state_of(const StoredCopy& copy) {
  State state;
  for (const auto& [name, record] : copy.records.all()) {
    if (key_of(name).database != 0) continue;
    if (auto value = value_of(record)) state[name.second] = std::move(*value);
  }
  return state;
}

template <class Content>
std::optional<Content> decoded_as(RecordType type, std::string_view stored) {
  if (stored.empty() || engine::type_of(stored) != type) return std::nullopt;
  return net::decoded<Content>(engine::decode_record(stored)->value);
}

/// Those on database 0. They point into the intent.
std::vector<Effect> effects_of(const Intent& intent) {
  std::vector<Effect> effects;
  std::string_view rest = intent.effects;
  for (Effect effect; take_effect(rest, effect);) {
    if (effect.key.database == 0) effects.push_back(effect);
  }
  return effects;
}

bool is_intended(const StoredCopy& copy, const Effect& made) {
  const auto is_same = [&](const Effect& effect) {
    return effect.key == made.key && effect.record == made.record;
  };
  return std::ranges::any_of(copy.records.all(), [&](const auto& entry) {
    const auto intent = decoded_as<Intent>(RecordType::intent, entry.second);
    return intent && std::ranges::any_of(effects_of(*intent), is_same);
  });
}

}  // namespace

Timeline* Recorder::enter(Partition partition, const StoredCopy& copy) {
  const ClusterMap& map = machine_.core()->map();
  Timeline& timeline = world_.timelines[raw(partition)];
  if (map[partition].primary != machine_.id() ||
      timeline.is_deposed(map.version.generation, map[partition].term)) {
    return nullptr;
  }
  if (timeline.is_new(machine_.id(), map)) {
    timeline.resume(world_.scheduler.now(), map, partition, copy.position, state_of(copy));
  }
  return &timeline;
}

void Recorder::on_read(Partition partition, const StoredCopy& copy) {
  enter(partition, copy);
}

void Recorder::on_write(Partition partition, const StoredCopy& copy, engine::Key key,
                        std::string_view record) {
  if (enter(partition, copy) == nullptr) return;
  const Effect effect{key.identified(), record};
  if (effect.key.database == engine::no_database) {
    return on_own_record(partition, copy, copy.records.find(key), record);
  }
  if (effect.key.database != 0) return;
  if (is_intended(copy, effect)) {
    applied_.emplace(key.bytes);
  } else if (auto change = change_of(copy, effect, wall_time_at(world_.scheduler.now()))) {
    add(partition, copy, {.changes = {std::move(*change)}});
  }
}

void Recorder::on_own_record(Partition partition, const StoredCopy& copy, std::string_view before,
                             std::string_view record) {
  using Kind = TransactionStep::Kind;
  const std::string_view subject = record.empty() ? before : record;
  if (const auto intent = decoded_as<Intent>(RecordType::intent, subject)) {
    if (record.empty()) return on_intent_dropped(partition, copy, *intent);
    Event event{.kind = Event::Kind::prepare, .id = intent->id};
    for (const Effect& effect : effects_of(*intent)) {
      applied_.erase(std::string(effect.key.bytes));
      auto change = change_of(copy, effect, wall_time_at(world_.scheduler.now()));
      if (change) event.changes.push_back(std::move(*change));
    }
    add(partition, copy, std::move(event));
    world_.note_step({Kind::prepare, machine_, intent->id, intent->home}, partition);
  } else if (const auto decision = decoded_as<cluster::Decision>(RecordType::decision, subject)) {
    const Kind kind = record.empty() ? Kind::end_of_decision : Kind::commit;
    world_.note_step({kind, machine_, decision->id, partition}, partition);
  } else {
    const auto ruled_out = [](std::string_view stored) {
      using Marks = cluster::TransactionMarks;
      return decoded_as<Marks>(RecordType::transaction_marks, stored).value_or(Marks{}).ruled_out;
    };
    if (ruled_out(record) == ruled_out(before)) return;
    world_.note_step({Kind::rule_out, machine_, {ruled_out(record)}, partition}, partition);
  }
}

void Recorder::on_intent_dropped(Partition partition, const StoredCopy& copy,
                                 const Intent& intent) {
  Event event{.kind = Event::Kind::apply, .id = intent.id};
  const std::vector<Effect> effects = effects_of(intent);
  for (const Effect& effect : effects) {
    const std::string key(effect.key.bytes);
    if (applied_.erase(key) > 0) event.changes.push_back({key, value_of(effect.record)});
  }
  if (event.changes.size() == effects.size()) add(partition, copy, std::move(event));
  world_.note_step({TransactionStep::Kind::end_of_intent, machine_, intent.id, intent.home},
                   partition);
}

void Recorder::add(Partition partition, const StoredCopy& copy, Event event) {
  event.time = world_.scheduler.now();
  event.position = {machine_.core()->map()[partition].term, next(copy.position.index)};
  constexpr std::array verbs{"makes", "prepares", "applies"};
  for (const Change& change : event.changes) {
    if (!world_.scheduler.tracing()) break;
    world_.scheduler.trace("{} {} {}, in entry {} of partition {}", machine_.name(),
                           verbs.at(raw(event.kind)), to_string(change), raw(event.position.index),
                           raw(partition));
  }
  world_.timelines[raw(partition)].add(std::move(event));
}

void Recorder::on_position(Partition partition, Position position) {
  world_.timelines[raw(partition)].add_receipt(world_.scheduler.now(), machine_.id(), position);
}

/// What a node has heard of its peers is always a little old. But it cannot take one for alive that
/// has not run since it started itself.
void Recorder::on_drop(Partition partition, const StoredCopy& copy) {
  world_.scheduler.trace("{} drops its copy of partition {}", machine_.name(), raw(partition));
  if (!copy.sealed || copy.damaged_block) return;
  const cluster::Assignment& holders = machine_.core()->map()[partition];
  if (std::ranges::none_of(world_.machines, [&](const Machine& other) {
        return holders.in_sync(other.id()) && other.has_run_since(machine_.started_at());
      })) {
    fail("{} dropped a whole copy of partition {} while no in-sync copy was alive", machine_.name(),
         raw(partition));
  }
}

void Recorder::on_damage_found(std::string_view finder) {
  world_.tally.count("damage met by", finder);
}

}  // namespace henge::simulation
