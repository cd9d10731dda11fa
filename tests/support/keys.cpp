#include "tests/support/keys.hpp"

#include <stdexcept>

#include "cluster/core/keyspace/partitioning.hpp"

namespace henge::test {

Strings key_per_partition(std::uint32_t partitions, const std::string& prefix) {
  Strings keys;
  for (int number = 0; keys.size() < partitions; ++number) {
    std::string key = prefix + std::to_string(number);
    if (raw(cluster::partition_of(key, partitions)) == keys.size()) keys.push_back(std::move(key));
  }
  return keys;
}

std::string key_on(Store& store, const std::string& member) {
  const std::uint32_t partitions = store.status().value().partitions;
  for (const std::string& key : key_per_partition(partitions, "k")) {
    if (store.locate(key)->holders.at(0) == member) return key;
  }
  throw std::runtime_error("no key is on " + member);
}

}  // namespace henge::test
