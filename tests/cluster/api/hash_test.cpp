// The typed operations on hashes, and what the others make of a key that holds one.
#include "tests/support/catch.hpp"

#include <fmt/core.h>

#include "tests/cluster/api/either_store.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

using namespace std::string_literals;
using Fields = std::vector<HashField>;

TEST_CASE("a hash's fields are put, read, counted and removed") {
  EitherStore either;
  Store& store = either.store;
  CHECK(*store.hash_get("h", "f") == std::nullopt);
  CHECK(*store.hash_put("h", "f", "1"));
  CHECK_FALSE(*store.hash_put("h", "f", ""));
  CHECK(*store.hash_get("h", "f") == "");
  CHECK(*store.hash_put_all("h", {{"f", "2"}, {"", "\0"s}}) == 1);
  CHECK(*store.hash_put_all("h", {}) == 0);
  CHECK(*store.hash_increment("h", "f", -5) == -3);
  CHECK(store.hash_increment("h", "").error().code == Errc::invalid_argument);
  CHECK(*store.hash_size("h") == 2);
  CHECK(*store.hash_range("h") == Fields{{"", "\0"s}, {"f", "-3"}});
  CHECK(*store.hash_remove("h", "f"));
  CHECK_FALSE(*store.hash_remove("h", "f"));
  CHECK(*store.remove("h"));
  CHECK(store.hash_range("h")->empty());
}

TEST_CASE("ranges and prefixes of a large hash come in byte order") {
  EitherStore either;
  Store& store = either.store;
  Fields fields;
  for (int i = 0; i < 2000; ++i) fields.push_back({fmt::format("{:04}", i), std::to_string(i)});
  for (const auto* name : {"\x7f", "\x7f\xff", "\x7f\xff\x01", "\x80", "\xff", "\xff\xff"}) {
    fields.push_back({name, "odd"});
  }
  store.hash_put_all("h", {fields.rbegin(), fields.rend()}).value();
  const auto part = [&](int from, int to) {
    return Fields(fields.begin() + from, fields.begin() + to);
  };
  CHECK(*store.hash_range("h", {.from = "0998", .to = "1003"}) == part(998, 1003));
  CHECK(store.hash_range("h", {.from = "1", .to = "0"})->empty());
  CHECK(store.hash_range("h", {.limit = 0})->empty());
  CHECK(*store.hash_prefix("h", "012") == part(120, 130));
  CHECK(*store.hash_prefix("h", "1", 2) == part(1000, 1002));
  CHECK(*store.hash_prefix("h", "\x7f\xff") == part(2001, 2003));
  CHECK(*store.hash_prefix("h", "\xff") == part(2004, 2006));

  Fields paged;
  for (FieldRange range{.limit = 300};; range.from = paged.back().name + '\0') {
    const Fields page = *store.hash_range("h", range);
    if (page.empty()) break;
    paged.insert(paged.end(), page.begin(), page.end());
  }
  CHECK((paged == fields));
}

TEST_CASE("reads of strings pass over a collection, or say what it is") {
  EitherStore either;
  Store& store = either.store;
  store.hash_put("hash", "f", "v").value();
  store.put("string", "v").value();
  CHECK_THAT(store.get("hash").error().message, StartsWith("WRONGTYPE"));
  CHECK(store.get_entry("hash").error().code == Errc::invalid_argument);
  CHECK(store.hash_get("string", "f").error().code == Errc::invalid_argument);

  // More keys than a client sends at once.
  std::vector<std::string> keys(1500, "hash");
  keys.back() = "string";
  Values values(keys.size());
  values.back() = "v";
  CHECK((*store.multi_get(keys) == values));

  CHECK(contents_of(store) == Contents{{"string", "v"}});
  std::size_t listed = 0;
  for (const auto& entry : store.scan({.keys_only = true})) listed += entry ? 1 : 0;
  CHECK(listed == 2);
}

}  // namespace
}  // namespace henge::test
