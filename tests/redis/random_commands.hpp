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
  /// Only keys with this prefix are given relative expiries, so only theirs differ between servers.
  static constexpr std::string_view relative_prefix = "r";

  RandomCommands(std::uint32_t seed, bool on_collections)
      : random_(seed), on_collections_(on_collections) {}

  /// A command, or a whole transaction.
  std::vector<Strings> next();

 private:
  Strings command(bool in_transaction);
  Strings expand(std::string_view form);
  std::string word(std::string_view kind);
  std::string key(const std::string& prefix);
  std::string member();
  std::string score();
  std::string id();
  std::string time(bool relative, std::int64_t per_second);
  std::string pick(const Strings& words) { return words[below(words.size())]; }
  std::size_t below(std::size_t bound) { return random_() % bound; }

  std::mt19937 random_;
  bool on_collections_;
  std::string prefix_;
  std::size_t last_id_ = 0;
  std::int64_t relative_times_ = 0;
};

}  // namespace henge::test
