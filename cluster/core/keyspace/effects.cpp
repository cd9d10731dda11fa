#include "cluster/core/keyspace/effects.hpp"

#include "engine/fields.hpp"
#include "net/codec.hpp"

namespace henge::cluster {
namespace {

// An effect is a pair of strings: a key and its record. One that a cluster of level 1 could not
// have puts one of these bytes, with which no record starts, and the key's hash before the record.
constexpr char takes_space = '\xff';
constexpr char frees_space = '\xfe';
constexpr std::size_t prefix_bytes = 1 + sizeof(engine::Key::hash);

struct Pair {
  std::string_view key;
  std::string_view record;

  bool has_prefix() const {
    return record.starts_with(takes_space) || record.starts_with(frees_space);
  }
};

bool take_pair(std::string_view& effects, Pair& pair) {
  net::Decoder decoder(effects);
  if (!decoder.read(pair)) return false;
  effects = decoder.rest();
  return !pair.has_prefix() || pair.record.size() >= prefix_bytes;
}

}  // namespace

void append_effect(const Effect& effect, std::string& effects) {
  const bool marked = effect.frees_space && !effect.record.empty() &&
                      engine::type_of(effect.record) > engine::RecordType::placeholder;
  if (effect.key.database == 0 && !marked) {
    return net::encode(Pair{effect.key.bytes, effect.record}, effects);
  }
  net::encode(effect.key.bytes, effects);
  net::encode(prefix_bytes + effect.record.size(), effects);
  effects.push_back(marked ? frees_space : takes_space);
  engine::append_field(effects, effect.key.hash);
  effects.append(effect.record);
}

bool take_effect(std::string_view& effects, Effect& effect) {
  Pair pair;
  if (!take_pair(effects, pair)) return false;
  if (!pair.has_prefix()) {
    effect = {engine::Key::of(pair.key), pair.record, pair.record.empty()};
    return true;
  }
  std::string_view record = pair.record.substr(1);
  const auto hash = engine::take_field<std::uint64_t>(record);
  effect = {engine::Key{pair.key, hash}.identified(), record,
            record.empty() || pair.record.starts_with(frees_space)};
  return true;
}

bool well_formed(std::string_view effects) {
  for (Pair pair; !effects.empty();) {
    if (!take_pair(effects, pair)) return false;
  }
  return true;
}

bool apply_effects(engine::Storage& storage, Partition partition, std::string_view effects) {
  if (!well_formed(effects)) return false;
  for (Effect effect; take_effect(effects, effect);) {
    if (effect.record.empty()) {
      storage.erase(partition, effect.key);
    } else {
      storage.put(partition, effect.key, effect.record);
    }
  }
  return true;
}

void prefetch_effects(engine::Storage& storage, std::string_view effects) {
  for (Effect effect; take_effect(effects, effect);) storage.prefetch(effect.key.hash);
}

bool only_frees_space(std::string_view effects) {
  for (Effect effect; take_effect(effects, effect);) {
    if (!effect.frees_space) return false;
  }
  return true;
}

}  // namespace henge::cluster
