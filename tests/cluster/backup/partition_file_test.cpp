// The checks that a backup makes on the pages that a node sends.
#include "cluster/backup/partition_file.hpp"

#include "tests/support/catch.hpp"

#include "tests/support/files.hpp"

namespace henge::test {
namespace {

using net::Reply;

Reply bulk(std::string text) {
  return {.kind = Reply::Kind::bulk, .text = std::move(text)};
}

Reply integer(std::int64_t number) {
  return {.kind = Reply::Kind::integer, .integer = number};
}

std::uint64_t hash_of(const std::string& key) {
  return engine::Key::of(key).hash;
}

/// Partition 0 of 2, as two sound pages of two keys each.
struct Pages {
  Pages() {
    for (std::string key = "k"; keys.size() < 4 || foreign.empty(); key += 'k') {
      if (hash_of(key) % 2 == 1) {
        foreign = key;
      } else if (keys.size() < 4) {
        keys.push_back(key);
      }
    }
    std::ranges::sort(keys, {}, hash_of);
    first = page(cursor_at(keys[2]), {keys[0], keys[1]});
    second = page("0", {keys[2], keys[3]});
  }

  static std::string cursor_at(const std::string& key) {
    return "3-7-" + std::to_string(hash_of(key));
  }

  static std::vector<Reply> page(const std::string& next, const std::vector<std::string>& listed) {
    std::vector<Reply> fields{bulk(next), integer(3), integer(7)};
    for (const auto& key : listed) fields.insert(fields.end(), {bulk(key), bulk("v"), integer(-1)});
    return fields;
  }

  backup::Manifest::Part write() const {
    const TempDir dir;
    backup::PartitionFile table(dir / "0000.sst", 0, 2);
    table.add_page({.kind = Reply::Kind::array, .elements = first}).value();
    table.add_page({.kind = Reply::Kind::array, .elements = second}).value();
    return table.finish().value();
  }

  std::vector<std::string> keys;
  std::string foreign;
  std::vector<Reply> first;
  std::vector<Reply> second;
};

TEST_CASE_METHOD(Pages, "a backup takes only pages that are one partition at one moment") {
  REQUIRE(write().keys == 4);
  std::string cause = "malformed";
  SECTION("a page of a later position") {
    second[2] = integer(8);
    cause = "different moments";
  }
  SECTION("a key of another partition") {
    second = page("0", {foreign});
    cause = "another partition";
  }
  SECTION("the same page again") {
    second = first;
    cause = "does not follow";
  }
  SECTION("a page that starts before its cursor") {
    first[0] = bulk(cursor_at(keys[3]));
    cause = "another page";
  }
  SECTION("a page that ends beyond the next cursor") {
    first[0] = bulk(cursor_at(keys[1]));
    cause = "another page";
  }
  SECTION("keys out of order") {
    second = page("0", {keys[3], keys[2]});
    cause = "order";
  }
  SECTION("a missing value") {
    second[4] = Reply();
  }
  SECTION("an expiry that is no number") {
    second[5] = bulk("soon");
  }
  SECTION("an empty cursor") {
    second[0] = bulk("");
  }
  SECTION("half an entry") {
    second.pop_back();
  }
  CHECK_THROWS_WITH(write(), Contains(cause));
}

}  // namespace
}  // namespace henge::test
