// The parts of the command layer that need no node: globs, hash tags, the table, reply order.
#include <catch2/catch.hpp>

#include <algorithm>
#include <random>

#include "cluster/commands/call.hpp"
#include "cluster/commands/execute.hpp"
#include "cluster/commands/glob.hpp"
#include "cluster/commands/partitioning.hpp"
#include "cluster/commands/survey.hpp"
#include "cluster/node/status_json.hpp"
#include "cluster/session/outbox.hpp"
#include "net/codec.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

bool matches(std::string_view pattern, std::string_view text) {
  return Glob(pattern).matches(text);
}

/// The definition of * and ?, by backtracking.
bool matches_naively(std::string_view pattern, std::string_view text) {
  if (pattern.empty()) return text.empty();
  if (pattern[0] == '*') {
    return matches_naively(pattern.substr(1), text) ||
           (!text.empty() && matches_naively(pattern, text.substr(1)));
  }
  return !text.empty() && (pattern[0] == '?' || pattern[0] == text[0]) &&
         matches_naively(pattern.substr(1), text.substr(1));
}

TEST_CASE("a glob's classes and escapes are Redis's") {
  const auto [pattern, yes, no] = GENERATE(table<std::string, std::string, std::string>({
      {"h[ae]llo", "hallo", "hillo"},
      {"h[^e]llo", "hallo", "hello"},
      {"[a-c]", "b", "-"},
      {"[c-a]", "b", "d"},
      {"[\\]]", "]", "\\"},
      {"[ab", "b", "[ab"},
      {"\\*", "*", "a"},
      {"a\\", "a\\", "a"},
      {"", "", "a"},
      {"?", "\xff", ""},
  }));
  CAPTURE(pattern);
  CHECK(matches(pattern, yes));
  CHECK_FALSE(matches(pattern, no));
}

TEST_CASE("random globs agree with backtracking, across the automaton's words too") {
  std::mt19937 random(3);
  const auto draw = [&](std::string_view alphabet) {
    std::string text(random() % 8, ' ');
    for (char& byte : text) byte = alphabet[random() % alphabet.size()];
    return text;
  };
  int matched = 0;
  for (int i = 0; i < 2000; ++i) {
    const std::string prefix(i % 2 == 0 ? 0 : 56 + random() % 10, 'p');
    const std::string pattern = prefix + draw("ab**?");
    const std::string text = prefix + draw("ab");
    CAPTURE(pattern, text);
    const bool expected = matches_naively(pattern, text);
    REQUIRE(matches(pattern, text) == expected);
    matched += expected ? 1 : 0;
  }
  CHECK(matched > 200);
}

TEST_CASE("the worst glob decides on the longest key without backtracking") {
  std::string pattern;
  while (pattern.size() < max_pattern_bytes - 2) pattern += "*a";
  const std::string key(net::max_key_bytes, 'a');
  CHECK(matches(pattern, key));
  CHECK_FALSE(matches(pattern + "b", key));
}

TEST_CASE("a key's partition is the XXH64 of its hash tag, or else of all of it") {
  CHECK(raw(partition_of("", 271)) == 0xef46db3751d8e999 % 271);
  CHECK(partition_of("{user}:1", 271) == partition_of("user", 271));
  CHECK(hash_tag("a{b}{c}") == "b");
  CHECK(hash_tag("{{b}}") == "{b");
  for (const auto* untagged : {"a", "a{", "a}{", "a{}{b}"}) CHECK(hash_tag(untagged).empty());
}

TEST_CASE("every row of the table is found in any case, and says who runs it") {
  for (const Command& command : all_commands()) {
    CAPTURE(command.name);
    CHECK(find_command(net::upper_case(command.name)) == &command);
    CHECK((command.handler != nullptr) ==
          (command.scope == Scope::keys || command.scope == Scope::internal));
    CHECK(std::max(command.keys.first, command.keys.last) < std::abs(command.arity));
    if (command.scope == Scope::keys) CHECK(command.keys.first == 1);
  }
}

TEST_CASE("a primary runs no command that does more than its request declares") {
  const auto admits = [](Access access, const std::vector<std::string_view>& arguments) {
    std::string reply;
    const bool admitted = admit({.access = access, .arguments = arguments}, reply) != nullptr;
    CHECK(admitted == reply.empty());
    return admitted;
  };
  CHECK(admits(Access::write, {"set", "k", "v"}));
  CHECK(admits(Access::erase, {"del", "k"}));
  CHECK_FALSE(admits(Access::erase, {"set", "k", "v"}));
  CHECK_FALSE(admits(Access::read, {"del", "k"}));
  CHECK_FALSE(admits(Access::write, {"set", "k"}));
  CHECK_FALSE(admits(Access::write, {"flushall"}));
  CHECK_FALSE(admits(Access::read, {}));
}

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

TEST_CASE("replies that come in any order are taken in the order of their tickets") {
  std::mt19937 random(GENERATE(range(0, 10)));
  session::Outbox outbox;
  std::vector<std::uint64_t> open;
  std::string expected;
  std::string taken;
  std::string buffer;
  const auto reply_to = [](std::uint64_t ticket) {
    return std::to_string(ticket) + std::string(ticket % 97 == 0 ? 400'000 : 1, ',');
  };
  for (int step = 0; step < 3000 || !open.empty() || outbox.ready(); ++step) {
    if (step < 3000 && random() % 2 == 0) {
      expected += reply_to(open.emplace_back(outbox.reserve()));
    } else if (random() % 20 == 0) {
      outbox.take(buffer);
      taken += buffer;
    } else if (!open.empty()) {
      std::swap(open[random() % open.size()], open.back());
      outbox.put(open.back(), reply_to(open.back()));
      open.pop_back();
    }
  }
  CHECK((taken == expected));
  outbox.take(buffer);
  CHECK(outbox.outstanding() == 0);
  CHECK(outbox.bytes() == 0);
}

TEST_CASE("a status survives JSON, and other JSON is refused") {
  const Status status{.cluster = "c\"1",
                      .epoch = UINT64_MAX,
                      .settled = true,
                      .load = 1.25,
                      .members = {{.name = "a", .state = MemberState::leaving, .weight = 2}},
                      .table = {{"a", "b"}, {}},
                      .moves = {{.partition = 7, .from = "a", .to = "d", .bytes_total = 4096}},
                      .unavailable = {{3, "b"}}};
  const std::string json = status_to_json(status);
  CHECK_THAT(json, Catch::Contains(R"("state":"leaving","weight":2,)"));
  CHECK_THAT(json, Catch::Contains(R"("table":[["a","b"],[]])"));
  CHECK(status_to_json(status_from_json(json).value()) == json);
  for (const auto* other : {"", "[]", "{}", "{\"cluster\":1}"}) {
    CHECK_FALSE(status_from_json(other).has_value());
  }
}

}  // namespace
}  // namespace henge::cluster::commands
