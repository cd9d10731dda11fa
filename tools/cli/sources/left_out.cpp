#include "tools/cli/sources/left_out.hpp"

#include <fmt/core.h>

#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

constexpr std::uint64_t max_names = 10;

}  // namespace

void LeftOut::Group::add(const backup::ListedKey& key) {
  if (++count > max_names) return;
  names.append(count == 1 ? "" : ", ").append(excerpt(key.key));
  if (key.database != 0) names += fmt::format(" in database {}", key.database);
}

std::string LeftOut::Group::list() const {
  if (count <= max_names) return names;
  return fmt::format("{} and {} more", names, format_count(count - max_names));
}

void LeftOut::add_key(const std::string& reason, const backup::ListedKey& key) {
  by_reason_[reason].add(key);
  ++keys_;
}

void LeftOut::add_part(const std::string& what, const backup::ListedKey& key) {
  by_part_[what].add(key);
}

void LeftOut::report() const {
  for (const auto& [reason, group] : by_reason_) {
    warn(fmt::format("left out {} {}: {}", counted(group.count, "key"), reason, group.list()));
  }
  for (const auto& [what, group] : by_part_) {
    warn(fmt::format("left out {} {}: {}", what, counted(group.count, "key"), group.list()));
  }
  for (const std::string& other : others_) warn("left out " + other);
}

std::string LeftOut::summary() const {
  return keys_ == 0 ? "" : ", and left out " + format_count(keys_);
}

}  // namespace henge::cli
