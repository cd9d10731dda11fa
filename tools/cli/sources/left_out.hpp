// What an import or export does not copy, counted and named by the reason.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "cluster/backup/key_listing.hpp"

namespace henge::cli {

class LeftOut {
 public:
  /// `reason` goes on from "3 keys".
  void add_key(const std::string& reason, const backup::ListedKey& key);
  /// For something that a key has, which is itself copied: "the consumer groups of".
  void add_part(const std::string& what, const backup::ListedKey& key);
  /// Anything else, as a whole phrase.
  void add_other(std::string what) { others_.push_back(std::move(what)); }
  /// Keys that have a line from add_other().
  void count_keys(std::uint64_t count) { keys_ += count; }

  /// A line on stderr for each reason.
  void report() const;
  /// ", and left out 3", or nothing.
  std::string summary() const;

 private:
  struct Group {
    std::uint64_t count = 0;
    std::string names;

    void add(const backup::ListedKey& key);
    std::string list() const;
  };

  std::map<std::string, Group> by_reason_;
  std::map<std::string, Group> by_part_;
  std::vector<std::string> others_;
  std::uint64_t keys_ = 0;
};

}  // namespace henge::cli
