// `henge plan` on members that are given to it.
#include <boost/json/parse.hpp>
#include <boost/json/value_to.hpp>
#include "tests/support/catch.hpp"

#include <iterator>

#include "henge/placement.hpp"
#include "tests/support/process.hpp"

namespace henge::test {
namespace {

namespace json = boost::json;

const Strings eight_to_nine{"plan", "--members", "a,b,c,d,e,f,g,h", "--add", "i"};

std::string output_of(const Strings& arguments) {
  return test::output_of(run_henge(arguments));
}

TEST_CASE("plan --json gives the library's tables, and counts the new copies") {
  const json::value plan =
      json::parse(output_of({"plan", "--members", "a,b:2,c:1@east", "--add", "d@east", "--remove",
                             "a", "--replicas", "2", "--json"}));
  const std::vector<placement::Member> before{{"a"}, {"b", 2}, {"c", 1, "east"}};
  const std::vector<placement::Member> after{before[1], before[2], {"d", 1, "east"}};
  const auto first = placement::plan({.replicas = 2}, before).value();
  const auto second = placement::plan({.replicas = 2}, after, first).value();
  CHECK(json::value_to<placement::Table>(plan.at("before")) == first);
  CHECK(json::value_to<placement::Table>(plan.at("after")) == second);
  CHECK(plan.at("moved") == placement::movement(first, second).moved);
}

TEST_CASE("plan shows the loads, the partitions that move and the minimum") {
  const std::string text =
      output_of({"plan", "--members", "a,b", "--add", "c", "--partitions", "12"});
  CHECK_THAT(text, Contains("bounded-sticky, 12 partitions, 1 replica"));
  CHECK_THAT(text, Contains("6 -> 4  ███") && Contains("0 -> 4  +++"));
  CHECK_THAT(text, Contains("a -> c (2):") && Contains("b -> c (2):"));
  CHECK_THAT(text, Contains("4 of 12 copies moved (33.3%); the minimum is 4"));
}

TEST_CASE("plan previews a new weight and more replicas") {
  const Strings plan{"plan", "--members", "a,b", "--partitions", "12"};
  CHECK_THAT(output_of(plan + Strings{"--set-weight", "b:3"}), Contains("a -> b (3):"));
  CHECK_THAT(output_of(plan + Strings{"--set-replicas", "2"}), Contains("new copy -> a (6):"));
}

TEST_CASE("plan --compare has a row for each strategy, and says why one cannot be used") {
  const json::value plan = json::parse(output_of(eight_to_nine + Strings{"--compare", "--json"}));
  const json::array& rows = plan.at("compare").as_array();
  REQUIRE(rows.size() == placement::strategies.size());
  CHECK(rows[0].at("moved") == 30);
  CHECK(rows[0].at("max_over_mean").as_double() == Approx(31 / (271 / 9.0)));
  CHECK(rows[6].at("strategy") == "modulo");
  CHECK(rows[6].at("moved").as_int64() > 200);

  CHECK_THAT(output_of({"plan", "--members", "a,b:2", "--compare"}),
             Contains("max/mean") && Contains("jump cannot honour weights"));
}

TEST_CASE("plan --compare explains each of its columns") {
  const std::string text =
      output_of({"plan", "--members", "a,b", "--partitions", "4", "--compare"});
  std::istringstream header(text.substr(0, text.find('\n')));
  const Strings columns{std::istream_iterator<std::string>(header), {}};
  REQUIRE(columns.size() == 7);
  for (std::size_t i = 1; i < columns.size(); ++i)
    CHECK_THAT(text, Contains('\n' + columns[i] + "  "));
}

TEST_CASE("plan --svg draws names as text, and says when it cannot write") {
  const TempDir files;
  output_of({"plan", "--members", "a,<b>&", "--add", "c", "--svg", files / "ring.svg"});
  CHECK_THAT(read_file(files / "ring.svg"),
             StartsWith("<svg ") && Contains("&#60;b&#62;&#38;") && !Contains("<b>"));

  const Finished failed = run_henge(eight_to_nine + Strings{"--svg", files / "no/ring.svg"});
  CHECK(failed.status == 1);
  CHECK_THAT(failed.err, Contains("cannot write"));
}

TEST_CASE("plan refuses what makes no sense, and says what") {
  const auto [arguments, complaint] = GENERATE(table<Strings, std::string>({
      {Strings(), "--members"},
      {{"--members", "a,a"}, "listed twice"},
      {{"--members", "a:x"}, "NAME[:WEIGHT][@ZONE]"},
      {{"--members", "a:-1"}, "weight of 'a'"},
      {{"--members", "a", "--add", "a"}, "member already"},
      {{"--members", "a", "--remove", "b"}, "no member 'b'"},
      {{"--members", "a", "--remove", "a"}, "no member has a positive weight"},
      {{"--members", "a", "--partitions", "0"}, "partitions"},
      {{"--members", "a", "--strategy", "maglev"}, "unknown strategy"},
      {{"--members", "a:2", "--strategy", "jump"}, "jump cannot honour weights"},
  }));
  const Finished plan = run_henge(Strings{"plan"} + arguments);
  CHECK(plan.status == 2);
  CHECK(plan.out.empty());
  CHECK_THAT(plan.err, Contains(complaint));
}

}  // namespace
}  // namespace henge::test
