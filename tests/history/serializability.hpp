// Decides whether transactions on lists of tokens were strictly serializable.
//
// Transactions only append unique tokens and read whole lists, as in Jepsen's Elle. The longest
// read of a key then spells out the order of its appends, and so which transaction must have come
// before which. The history is strictly serializable if those dependencies, with the order of real
// time, have no cycle. A lost or half-applied transaction makes one once a later read misses it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tests/history/history.hpp"

namespace henge::test {

using Token = std::uint32_t;

struct Transaction {
  struct Step {
    std::string key;
    std::optional<Token> appended;
    /// Otherwise it has read these. That counts only if the transaction is done.
    std::vector<Token> read;
  };

  std::string name;  ///< For messages.
  std::vector<Step> steps;
  Operation::Outcome outcome = Operation::Outcome::unknown;
  /// By any one clock. The end counts only if it is done.
  std::int64_t began = 0;
  std::int64_t ended = 0;
};

/// What is wrong, if anything is.
std::optional<std::string> serializability_violation(std::span<const Transaction> history);

}  // namespace henge::test
