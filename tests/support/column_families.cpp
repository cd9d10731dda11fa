#include "tests/support/column_families.hpp"

#include <rocksdb/db.h>

#include <stdexcept>

namespace henge::test {

std::multiset<std::uint32_t> column_families(const std::filesystem::path& dir) {
  for (const auto& file : std::filesystem::recursive_directory_iterator(dir)) {
    if (file.path().filename() != "CURRENT") continue;
    std::vector<std::string> names;
    const auto listed = rocksdb::DB::ListColumnFamilies({}, file.path().parent_path(), &names);
    if (!listed.ok()) throw std::runtime_error(listed.ToString());
    std::multiset<std::uint32_t> partitions;
    for (const auto& name : names) {
      const auto number = name.find_first_of("0123456789");
      if (number != std::string::npos) partitions.insert(std::stoi(name.substr(number)));
    }
    return partitions;
  }
  throw std::runtime_error("there is no database in " + dir.string());
}

}  // namespace henge::test
