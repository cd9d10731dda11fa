#include "cluster/core/keyspace/partitioning.hpp"

#include "tests/support/catch.hpp"

namespace henge::cluster::commands {
namespace {

TEST_CASE("a key's partition is the XXH64 of its hash tag, or else of all of it") {
  CHECK(raw(partition_of("", 271)) == 0xef46db3751d8e999 % 271);
  CHECK(partition_of("{user}:1", 271) == partition_of("user", 271));
  CHECK(hash_tag("a{b}{c}") == "b");
  CHECK(hash_tag("{{b}}") == "{b");
  for (const auto* untagged : {"a", "a{", "a}{", "a{}{b}"}) CHECK(hash_tag(untagged).empty());
}

}  // namespace
}  // namespace henge::cluster::commands
