#include "engine/record.hpp"

#include "tests/support/catch.hpp"

namespace henge::engine {

using namespace std::literals;

TEST_CASE("a record is stored as a header byte, its expiry, its stamp and its value") {
  std::string stored;
  encode_record({.expires_at = WallTime(0x0102ms), .stamp = 7, .value = "v"}, stored);
  CHECK(stored == "\x30\0\0\0\0\0\0\x01\x02\0\0\0\0\0\0\0\x07v"sv);

  const Record record = decode_record(stored).value();
  CHECK(record.expires_at == WallTime(0x0102ms));
  CHECK(record.stamp == 7);
  CHECK(record.value == "v");
}

TEST_CASE("a short record or one of an unknown kind is not decoded") {
  CHECK_FALSE(decode_record(""));
  CHECK_FALSE(decode_record("\x10short"));
  CHECK_FALSE(decode_record("\x0fvalue"));
  CHECK_FALSE(decode_record("\x40value"));
}

}  // namespace henge::engine
