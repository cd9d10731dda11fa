// Records what clients saw, and decides whether it was linearizable.
//
// Clients only APPEND unique tokens and GET. A key's last value then spells out the one order in
// which its writes took effect, so the check needs no search, and it also finds a write that was
// lost, applied twice, or applied although it was refused.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace henge::test {

struct Operation {
  enum class Outcome { unknown, refused, done };

  std::string key;
  bool is_append = false;
  /// Operations of one connection must take effect in the order in which they began.
  std::uint64_t connection = 0;
  Outcome outcome = Outcome::unknown;
  std::string text;  ///< The token that it appends, or the value that it read.
  std::uint64_t began = 0;
  std::uint64_t ended = 0;
};

/// Not thread-safe. The order of the calls stands for time.
class History {
 public:
  using Id = std::size_t;

  /// Call it before the request is sent.
  Id begin(std::string key, bool is_append, std::uint64_t connection);
  const Operation& operator[](Id id) const { return operations_[id]; }
  /// Call it once the reply has come. An operation that is never ended has an unknown outcome.
  void end(Id id, Operation::Outcome outcome, std::string_view value_read = {});

  std::size_t count(Operation::Outcome outcome) const;
  /// What is wrong, given each key's value after all operations.
  std::optional<std::string> violation(const std::map<std::string, std::string>& last_values) const;

 private:
  std::vector<Operation> operations_;
  std::uint64_t clock_ = 0;
};

}  // namespace henge::test
