#include "tests/history/history.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace henge::test {
namespace {

constexpr std::size_t token_bytes = 6;
using Outcome = Operation::Outcome;

/// An operation with its place in the key's order: odd for the appends, even for reads between.
struct Ranked {
  const Operation* operation = nullptr;
  std::size_t rank = 0;
};

std::string describe(const Operation& operation) {
  return operation.is_append
             ? fmt::format("the append of {}", operation.text)
             : fmt::format("a read of {} tokens", operation.text.size() / token_bytes);
}

std::optional<std::string> rank(const std::vector<const Operation*>& operations,
                                std::string_view last_value, std::vector<Ranked>& ranked) {
  std::map<std::string_view, std::size_t> unclaimed;
  for (std::size_t at = 0; at < last_value.size(); at += token_bytes) {
    const std::string_view token = last_value.substr(at, token_bytes);
    if (!unclaimed.emplace(token, 2 * at / token_bytes + 1).second) {
      return fmt::format("{} was applied twice", token);
    }
  }
  for (const Operation* operation : operations) {
    if (!operation->is_append) {
      if (operation->outcome != Outcome::done) continue;
      if (!last_value.starts_with(operation->text)) return describe(*operation) + " was undone";
      ranked.push_back({operation, 2 * operation->text.size() / token_bytes});
    } else if (const auto place = unclaimed.extract(operation->text)) {
      if (operation->outcome == Outcome::refused) {
        return describe(*operation) + " was refused, but applied";
      }
      ranked.push_back({operation, place.mapped()});
    } else if (operation->outcome == Outcome::done) {
      return describe(*operation) + " was acknowledged, but lost";
    }
  }
  if (!unclaimed.empty()) return fmt::format("nobody wrote {}", unclaimed.begin()->first);
  return std::nullopt;
}

/// `ranked` is in the order in which the operations began.
std::optional<std::string> check_connection_order(const std::vector<Ranked>& ranked) {
  std::map<std::uint64_t, Ranked> latest;
  for (const Ranked& each : ranked) {
    if (each.operation->outcome != Outcome::done) continue;
    Ranked& before = latest[each.operation->connection];
    if (each.rank < before.rank) {
      return fmt::format("{} overtook {} on its connection", describe(*each.operation),
                         describe(*before.operation));
    }
    before = each;
  }
  return std::nullopt;
}

/// No operation may come before one that had ended when it began.
std::optional<std::string> check_real_time(std::vector<Ranked> ranked) {
  std::ranges::stable_sort(ranked, {}, &Ranked::rank);
  const Operation* last_to_begin = nullptr;
  for (const auto& [operation, place] : ranked) {
    if (last_to_begin == nullptr || operation->began > last_to_begin->began) {
      last_to_begin = operation;
    } else if (operation->outcome == Outcome::done && operation->ended < last_to_begin->began) {
      return fmt::format("{} is stale: it began after {} had ended", describe(*last_to_begin),
                         describe(*operation));
    }
  }
  return std::nullopt;
}

}  // namespace

History::Id History::begin(std::string key, bool is_append, std::uint64_t connection) {
  const Id id = operations_.size();
  operations_.push_back({.key = std::move(key),
                         .is_append = is_append,
                         .connection = connection,
                         .text = is_append ? fmt::format("{:0{}x}", id, token_bytes) : "",
                         .began = ++clock_});
  return id;
}

void History::end(Id id, Outcome outcome, std::string_view value_read) {
  Operation& operation = operations_[id];
  operation.outcome = outcome;
  operation.ended = ++clock_;
  if (!operation.is_append) operation.text = value_read;
}

std::size_t History::count(Outcome outcome) const {
  return std::ranges::count(operations_, outcome, &Operation::outcome);
}

std::optional<std::string> History::violation(
    const std::map<std::string, std::string>& last_values) const {
  std::map<std::string, std::vector<const Operation*>> by_key;
  for (const Operation& operation : operations_) by_key[operation.key].push_back(&operation);
  for (const auto& [key, operations] : by_key) {
    std::vector<Ranked> ranked;
    auto fault = rank(operations, last_values.at(key), ranked);
    if (!fault) fault = check_real_time(ranked);
    if (!fault) fault = check_connection_order(ranked);
    if (fault) return fmt::format("key {}: {}", key, *fault);
  }
  return std::nullopt;
}

}  // namespace henge::test
