#include "tests/redis/random_commands.hpp"

#include <algorithm>
#include <cctype>
#include <map>
#include <sstream>

#include "net/text.hpp"
#include "tests/redis/command_forms.hpp"

namespace henge::test {
namespace {

// clang-format off
const Strings collection_kinds{"hash", "set", "list", "zset", "stream"};
const Strings integers{
    "0", "1", "-1", "2", "-2", "3", "7", "-7", "40", "-40", "0", "1", "-1", "-3", "5",
    "9223372036854775807", "-9223372036854775808", "9223372036854775806", "-9223372036854775807",
    "9223372036854775808", "", "-0", "+1", "01", " 1", "1 ", "1.0", "x",
};
const Strings floats{
    "0.1", "-0.1", "1.5", "3", "-0", "5.0e3", "1e-20", "-1e-20", "1e30", "+2", ".5", "0x1p4",
    "1e4932", "1e5000", "1e-5000", "inf", "-inf", "nan", " 1", "1 ", "", "1,5", "1e",
};
const Strings bad_times{
    "0", "-1", "-9223372036854775808", "-9223372036854776", "9223372036854775808", "", "1.5", "x",
};
const Strings patterns{
    "*", "*0", "{?}*", "*[01]", "*[^0-1]", "{[r-a]}?", "\\{a*", "*\\", "[", "[^", "[]*", "?", "*}*2",
    "[a-]*", "*[\\0]",
};
/// For the kinds that are nothing but a choice.
const std::map<std::string_view, Strings> choices{
    {"integer", integers}, {"float", floats}, {"pattern", patterns},
    {"condition", {"NX", "xx", "GT", "lt", "SOON"}},
    {"value", {"", "a", "hello world", "10", "\xff\xfe", "$3", "-5"}},
    {"database", {"0", "0", "0", "0", "0", "0", "0", "0", "1", "15", "16", "-1", "x"}},
    {"small", {"0", "1", "1", "2", "3", "5", "30", "-1", "-2", "-9", "x"}},
    {"index", {"0", "0", "1", "3", "20", "90", "500", "-1", "-1", "-2", "-25", "-500", "x",
               "9223372036854775807", "-9223372036854775807"}},
    {"all", {"100000", "0", "0", "-1", "x"}},
    {"offset", {"0", "1", "7", "8", "13", "100", "-1", "4294967296", "x"}},
    {"bit", {"0", "1", "0", "1", "1", "2", "x"}},
    {"operation", {"AND", "or", "XOR", "NOT", "NOR"}},
    {"side", {"LEFT", "right", "left", "RIGHT", "UP"}},
    {"end", {"MIN", "max", "min", "MAX", "MID"}},
    {"place", {"BEFORE", "after", "before", "AFTER", "AT"}},
    {"timeout", {"0.002", "0.002", "0.002", "0.002", "-1", "x"}},
    {"weight", {"1", "2", "-1", "0", "inf", "x"}},
    {"aggregate", {"SUM", "min", "MAX", "MEAN"}},
    {"bound", {"-inf", "-inf", "+inf", "inf", "(inf", "0", "(0", "2.5", "(2.5", "-7", "11", "x", "nan"}},
    {"lex", {"-", "-", "+", "+", "[1", "(1", "[25", "(25", "[7", "[", "(", "1", ""}},
    {"type", {"hash", "SET", "list", "zset", "stream", "string"}},
};
// clang-format on

}  // namespace

std::vector<Strings> RandomCommands::next() {
  prefix_ = pick({"{a}", "b", "c", "d", "e", std::string(relative_prefix)});
  if (below(on_collections_ ? 5000 : 300) == 0) {
    return {expand(pick({"FLUSHDB ?ASYNC", "FLUSHALL ?SYNC", "RESET"}))};
  }
  if (below(12) != 0) return {command(false)};

  std::vector<Strings> commands;
  if (below(2) == 0) {
    commands.push_back(expand(on_collections_ ? "WATCH collection ?collection" : "WATCH any ?any"));
    for (std::size_t i = below(3); i > 0; --i) commands.push_back(command(true));
  }
  commands.push_back({"MULTI"});
  for (std::size_t i = below(6); i > 0; --i) {
    commands.push_back(below(30) == 0 ? expand(pick({"MULTI", "WATCH key"})) : command(true));
  }
  commands.push_back({below(8) == 0 ? "DISCARD" : "EXEC"});
  return commands;
}

Strings RandomCommands::command(bool in_transaction) {
  const bool top_level = !in_transaction && below(5) == 0;
  const Forms& forms = on_collections_ ? collection_forms : string_forms;
  Strings words = expand(pick(top_level ? forms.top_level : forms.anywhere));
  // A number that moved into the place of a timeout would block the test.
  if (net::upper_case(words[0]).starts_with('B') && on_collections_) return words;
  if (!top_level && below(40) == 0 && words.size() > 1) words.pop_back();
  if (!top_level && below(40) == 0) words.push_back(key(prefix_));
  return words;
}

Strings RandomCommands::expand(std::string_view form) {
  Strings words;
  std::istringstream groups{std::string(form)};
  for (std::string group; groups >> group;) {
    const bool marked = group.starts_with('?') || group.starts_with('*');
    std::size_t times = marked ? below(4) / 3 : 1;
    if (group.starts_with('*')) times = below(2) == 0 ? below(3) : below(120);
    for (; times > 0; --times) {
      std::istringstream kinds(group.substr(marked ? 1 : 0));
      for (std::string kind; std::getline(kinds, kind, ',');) words.push_back(word(kind));
    }
  }
  return words;
}

std::string RandomCommands::word(std::string_view kind) {
  if (const auto found = choices.find(kind); found != choices.end()) return pick(found->second);
  if (kind == "key") return key(prefix_);
  if (kind == "any") return key(pick({"{a}", "b", "c", "d"}));
  if (kind == "collection") return word(pick(collection_kinds));
  if (std::ranges::count(collection_kinds, kind) > 0) {
    return key(below(25) == 0 ? pick(collection_kinds) : std::string(kind));
  }
  // A range of names has a meaning only while all scores are equal.
  if (kind == "names") return "names";
  if (kind == "member") return member();
  if (kind == "score") return score();
  if (kind == "next_id") return std::to_string(++last_id_) + pick({"", "-*", "-1"});
  if (kind == "id") return id();
  if (kind == "edge") return below(2) == 0 ? pick({"-", "+"}) : pick({"", "", "("}) + id();
  if (kind.ends_with("seconds")) return time(kind == "seconds", 1);
  if (kind.ends_with("ms")) return time(kind == "ms", 1000);
  std::string literal(kind);
  for (char& letter : literal) {
    if (below(4) == 0) letter = static_cast<char>(std::tolower(letter));
  }
  return literal;
}

std::string RandomCommands::key(const std::string& prefix) {
  return prefix + std::to_string(below(3));
}

/// Each has its own length, and a few are larger than a node of a collection's tree.
std::string RandomCommands::member() {
  const std::size_t number = below(3) == 0 ? below(8) : below(250);
  if (number == 0) return "";
  return std::to_string(number) + std::string(number % 83 == 0 ? 700 : number % 23, '.');
}

/// Versions of Redis print some numbers differently, but not these.
std::string RandomCommands::score() {
  if (below(400) == 0) return pick({"nan", "x", "", "1e999", " 1"});
  if (below(60) == 0) return pick({"inf", "-inf", "+inf", "1e3", "0x10"});
  return std::to_string((static_cast<double>(below(60)) - 30) / 2);
}

std::string RandomCommands::id() {
  if (below(12) == 0) return pick({"0", "0-0", "0-1", "x", "1-x", "-1", "18446744073709551616"});
  return std::to_string(last_id_ - std::min(last_id_, below(80))) + pick({"", "-0", "-1"});
}

std::string RandomCommands::time(bool relative, std::int64_t per_second) {
  if (below(5) == 0 || (relative && prefix_ != relative_prefix)) {
    return relative && below(4) == 0 ? "9223372036854775807" : pick(bad_times);
  }
  if (relative) {
    // All differ by more than a test lasts, so that GT and LT do not depend on the clock.
    const std::int64_t order = ++relative_times_ * 7919 % 100'003;
    return std::to_string((1 + order) * 1000 * per_second);
  }
  if (below(8) == 0) return pick({"1", "1000", "9223372036854775", "9223372036854776"});
  return std::to_string(5'000'000'000 * per_second + std::int64_t(below(4) * 499));
}

}  // namespace henge::test
