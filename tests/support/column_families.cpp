#include "tests/support/column_families.hpp"

#include <rocksdb/db.h>

#include <stdexcept>

namespace henge::test {

std::multiset<std::uint32_t> column_families(const std::filesystem::path& dir) {
  constexpr std::string_view prefix = "partition-";
  std::vector<std::string> names;
  const auto listed = rocksdb::DB::ListColumnFamilies({}, dir / "db", &names);
  if (!listed.ok()) throw std::runtime_error(listed.ToString());
  std::multiset<std::uint32_t> partitions;
  for (const auto& name : names) {
    if (name != "default") partitions.insert(std::stoi(name.substr(prefix.size())));
  }
  return partitions;
}

}  // namespace henge::test
