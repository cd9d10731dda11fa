// Changes as they are replicated: whole records and deletes, one after another.
#pragma once

#include <string>
#include <string_view>

#include "engine/storage.hpp"

namespace henge::cluster {

struct Effect {
  engine::Key key;
  std::string_view record;  ///< Empty for a delete.
  /// It is a delete or helps to carry one out, so a full disk allows it.
  bool frees_space = false;
};

void append_effect(const Effect& effect, std::string& effects);
/// Takes the first off `effects`, into which it points. False if it is malformed.
[[nodiscard]] bool take_effect(std::string_view& effects, Effect& effect);
bool well_formed(std::string_view effects);

/// Stages them. Stages nothing and returns false if they are malformed.
bool apply_effects(engine::Storage& storage, Partition partition, std::string_view effects);
/// A hint that apply_effects() will soon be called.
void prefetch_effects(engine::Storage& storage, std::string_view effects);
bool only_frees_space(std::string_view effects);

}  // namespace henge::cluster
