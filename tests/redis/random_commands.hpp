// Seeded commands, good and bad, to which Henge and Redis must give the same replies.
#pragma once

#include <cstdint>
#include <random>
#include <string_view>
#include <vector>

#include "tests/support/process.hpp"

namespace henge::test {

class RandomCommands {
 public:
  /// Only keys with this tag are given relative expiries, so only theirs differ between servers.
  static constexpr std::string_view relative_tag = "{r}";

  explicit RandomCommands(std::uint32_t seed) : random_(seed) {}

  /// A command, or a whole transaction.
  std::vector<Strings> next();

 private:
  Strings command(bool in_transaction);
  Strings expand(std::string_view form);
  std::string word(std::string_view kind);
  std::string key(bool same_partition);
  std::string time(bool relative, std::int64_t per_second);
  std::string pick(const Strings& choices) { return choices[below(choices.size())]; }
  std::size_t below(std::size_t bound) { return random_() % bound; }

  std::mt19937 random_;
  std::string tag_;
  bool one_partition_ = false;
  std::int64_t relative_times_ = 0;
};

}  // namespace henge::test
