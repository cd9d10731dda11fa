// A step of two-phase commit that a primary has just staged, and so a moment for a fault.
#pragma once

#include <array>
#include <string_view>

#include "cluster/core/commands/steps.hpp"

namespace henge::simulation {

class Machine;

struct TransactionStep {
  enum class Kind { prepare, commit, rule_out, end_of_intent, end_of_decision };

  Kind kind = Kind::prepare;
  Machine& primary;
  cluster::TransactionId id;
  Partition home{};

  std::string_view name() const {
    constexpr std::array<std::string_view, 5> names{"a prepare", "a commit", "a durable abort",
                                                    "the end of an intent",
                                                    "the end of a decision"};
    return names.at(raw(kind));
  }
};

}  // namespace henge::simulation
