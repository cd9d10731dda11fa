#include "tests/history/serializability.hpp"

#include "tests/support/catch.hpp"

namespace henge::test {
namespace {

using Outcome = Operation::Outcome;
using Step = Transaction::Step;

Step appends(std::string key, Token token) {
  return {std::move(key), token};
}

Step reads(std::string key, std::vector<Token> tokens) {
  return {std::move(key), std::nullopt, std::move(tokens)};
}

struct Lists {
  /// It overlaps all others since the last call of wait().
  void run(std::vector<Step> steps, Outcome outcome = Outcome::done) {
    history.push_back({std::to_string(history.size()), std::move(steps), outcome, now, now + 1});
  }
  void wait() { now += 2; }
  std::string verdict() const { return serializability_violation(history).value_or("in order"); }

  std::vector<Transaction> history;
  std::int64_t now = 0;
};

}  // namespace

TEST_CASE_METHOD(Lists, "overlapping transactions may take effect in any one order") {
  run({reads("a", {2}), appends("a", 1), reads("a", {2, 1}), appends("b", 3)});
  run({appends("a", 2), reads("b", {})});
  run({reads("a", {2}), reads("b", {})});
  run({appends("c", 4), appends("c", 5)});
  CHECK(verdict() == "in order");
}

TEST_CASE_METHOD(Lists, "a read of half a transaction is found") {
  run({appends("a", 1), appends(GENERATE("a", "b"), 2)}, GENERATE(Outcome::done, Outcome::unknown));
  run({reads("a", {1}), reads("b", {})});
  CHECK_THAT(verdict(), Contains("cycle"));
}

TEST_CASE_METHOD(Lists, "write skew is found, though nobody reads the writes") {
  run({reads("a", {}), appends("b", 1)});
  run({reads("b", {}), appends("a", 2)});
  CHECK(verdict() ==
        "a cycle: `0` appended what was missed by `1` appended what was missed by the first");
}

TEST_CASE_METHOD(Lists, "two keys that were written in opposite orders are found") {
  run({appends("a", 1), appends("b", 2)});
  run({appends("a", 3), appends("b", 4)});
  run({reads("a", {1, 3})});
  CHECK(verdict() == "in order");
  run({reads("b", {4, 2})});
  CHECK_THAT(verdict(), Contains("cycle"));
}

TEST_CASE_METHOD(Lists, "an order that is serial but goes against real time is found") {
  run({appends("a", 1)});
  const bool waits = GENERATE(false, true);
  if (waits) wait();
  run({appends("b", 2)});
  if (waits) wait();
  run({reads("a", {})});
  CHECK_THAT(verdict(), Contains(waits ? "began after the end of" : "in order"));
}

TEST_CASE_METHOD(Lists, "a transaction of unknown outcome may be applied late or never") {
  run({appends("a", 1), appends("b", 2), reads("c", {9})}, Outcome::unknown);
  wait();
  run({reads("a", {}), reads("b", {})});
  CHECK(verdict() == "in order");
  wait();
  run({reads("a", {1}), reads("b", {2})});
  CHECK(verdict() == "in order");
}

TEST_CASE_METHOD(Lists, "appends that were refused, repeated, invented or undone are found") {
  run({appends("a", 1)}, Outcome::refused);
  run({appends("a", 2)});
  run({appends("a", 3)});
  const auto verdict_on = [&](std::vector<Token> tokens) {
    Lists later = *this;
    later.run({reads("a", std::move(tokens))});
    return later.verdict();
  };
  CHECK_THAT(verdict_on({1}), Contains("refused, but applied"));
  CHECK_THAT(verdict_on({2, 2}), Contains("twice"));
  CHECK_THAT(verdict_on({4}), Contains("nobody"));
  run({reads("a", {2})});
  CHECK_THAT(verdict_on({3}), Contains("undone"));
}

TEST_CASE_METHOD(Lists, "a transaction that misses its own append, or sees it early, is found") {
  const bool misses = GENERATE(false, true);
  run(misses ? std::vector{appends("a", 1), reads("a", {})}
             : std::vector{reads("a", {1}), appends("a", 1)});
  CHECK_THAT(verdict(), Contains("to itself"));
}

}  // namespace henge::test
