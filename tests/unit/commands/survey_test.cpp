#include "cluster/commands/survey.hpp"

#include <catch2/catch.hpp>

#include "cluster/commands/table.hpp"
#include "net/codec.hpp"

namespace henge::cluster::commands {
namespace {

TEST_CASE("a survey's page never ends between keys that share a place") {
  const std::string query = net::encoded(PageQuery{.wanted = 1});
  const std::vector<std::string_view> arguments{survey_command, query};
  const auto survey = start_survey({.arguments = arguments}, WallTime()).value();
  std::string record;
  engine::encode_record({}, record);
  const std::uint64_t next_place = std::uint64_t{1} << (64 - place_bits);
  CHECK(survey->visit({"a", 0}, record));
  CHECK(survey->visit({"b", next_place - 1}, record));
  CHECK_FALSE(survey->visit({"c", next_place}, record));
}

}  // namespace
}  // namespace henge::cluster::commands
