#include "cluster/testing/report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <ostream>

#include "henge/placement.hpp"

namespace henge::testing {

Report compare(const Status& before, Status after) {
  Report report{.minimum = placement::movement(before.table, after.table).minimum};
  for (std::uint32_t partition = 0; partition < after.table.size(); ++partition) {
    for (const std::string& holder : after.table[partition]) {
      ++report.copies;
      if (std::ranges::count(before.table.at(partition), holder) > 0) continue;
      report.new_copies.push_back({partition, holder});
    }
  }
  report.moved = report.new_copies.size();
  report.status = std::move(after);
  return report;
}

std::string to_string(const Report& report) {
  std::vector<std::string> shares;
  shares.reserve(report.status.members.size());
  for (const MemberStatus& member : report.status.members) {
    shares.push_back(fmt::format("{} has {}", member.name, member.copies));
  }
  return fmt::format("moved {} of {} copies (the minimum is {}); {}", report.moved, report.copies,
                     report.minimum, fmt::join(shares, ", "));
}

std::ostream& operator<<(std::ostream& out, const Report& report) {
  return out << to_string(report);
}

}  // namespace henge::testing
