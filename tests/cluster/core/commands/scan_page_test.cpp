#include "cluster/core/commands/scan_page.hpp"

#include "tests/support/catch.hpp"

#include "cluster/core/commands/table.hpp"
#include "net/codec.hpp"

namespace henge::cluster::commands {
namespace {

TEST_CASE("a scan's page never ends between keys that share a place") {
  const std::string query = net::encoded(PageQuery{.wanted = 1});
  const std::vector<std::string_view> arguments{scan_page_command, query};
  const auto scan = start_scan({.arguments = arguments}, WallTime()).value();
  std::string record;
  engine::encode_record({}, record);
  const std::uint64_t next_place = std::uint64_t{1} << (64 - place_bits);
  const engine::Key wanted = engine::Key::of("a");
  const std::uint64_t end_of_place = wanted.hash | (next_place - 1);
  CHECK(scan->visit(wanted, record));
  CHECK(scan->visit({"b", end_of_place}, record));
  CHECK_FALSE(scan->visit({"c", end_of_place + 1}, record));
}

}  // namespace
}  // namespace henge::cluster::commands
