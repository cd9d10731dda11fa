#include "tests/history/serializability.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <string_view>

namespace henge::test {
namespace {

using Outcome = Operation::Outcome;
using Fault = std::optional<std::string>;

/// Its first nodes are the transactions. The others stand for moments.
class Dependencies {
 public:
  explicit Dependencies(std::span<const Transaction> history)
      : history_(history), before_(history.size()) {}

  /// `reason` is a literal that reads "`later` ... `earlier`".
  void add(std::size_t earlier, std::size_t later, std::string_view reason) {
    if (earlier != later) before_[later].push_back({earlier, reason});
  }

  /// A chain of moments spares an edge for each pair of transactions.
  void add_real_time() {
    std::multimap<std::int64_t, std::size_t> ends;
    for (std::size_t number = 0; number < history_.size(); ++number) {
      if (history_[number].outcome == Outcome::done) ends.emplace(history_[number].ended, number);
    }
    std::map<std::int64_t, std::size_t> moments;
    for (const auto& [time, number] : ends) {
      const std::size_t moment = before_.size();
      before_.emplace_back();
      if (!moments.empty()) add(moment - 1, moment, "");
      add(number, moment, "");
      moments[time] = moment;
    }
    for (std::size_t number = 0; number < history_.size(); ++number) {
      const auto next = moments.lower_bound(history_[number].began);
      if (next == moments.begin()) continue;
      add(std::prev(next)->second, number, "began after the end of");
    }
  }

  /// Searches depth first, without recursion, as a history may be long.
  Fault find_cycle() const {
    enum class Mark : std::uint8_t { unseen, on_path, finished };
    std::vector<Mark> marks(before_.size());
    for (std::size_t start = 0; start < history_.size(); ++start) {
      if (marks[start] != Mark::unseen) continue;
      for (std::vector<Visit> path{{start}}; !path.empty();) {
        Visit& last = path.back();
        marks[last.node] = Mark::on_path;
        if (last.edges_taken == before_[last.node].size()) {
          marks[last.node] = Mark::finished;
          path.pop_back();
          continue;
        }
        const std::size_t earlier = before_[last.node][last.edges_taken++].earlier;
        if (marks[earlier] == Mark::unseen) path.push_back({earlier});
        if (marks[earlier] != Mark::on_path) continue;
        return describe({std::ranges::find(path, earlier, &Visit::node), path.end()});
      }
    }
    return std::nullopt;
  }

 private:
  struct Edge {
    std::size_t earlier = 0;
    std::string_view reason;
  };

  struct Visit {
    std::size_t node = 0;
    std::size_t edges_taken = 0;
  };

  std::string describe(std::span<const Visit> cycle) const {
    std::string text = "a cycle:";
    for (const auto& [node, edges_taken] : cycle) {
      if (node >= history_.size()) continue;
      text += fmt::format(" `{}` {}", history_[node].name, before_[node][edges_taken - 1].reason);
    }
    return text + " the first";
  }

  std::span<const Transaction> history_;
  std::vector<std::vector<Edge>> before_;
};

class Checker {
 public:
  explicit Checker(std::span<const Transaction> history)
      : history_(history), dependencies_(history) {
    for (std::size_t number = 0; number < history.size(); ++number) {
      committed_.push_back(history[number].outcome == Outcome::done);
      for (const Transaction::Step& step : history[number].steps) {
        List& list = lists_[step.key];
        if (step.appended) list.writers[*step.appended] = number;
        if (committed_.back() && step.read.size() > list.order.size()) list.order = step.read;
      }
    }
  }

  Fault check() {
    for (auto& [key, list] : lists_) {
      if (Fault fault = follow_order(key, list)) return fault;
    }
    for (auto& [key, list] : lists_) add_unseen_appends(list);
    for (std::size_t number = 0; number < history_.size(); ++number) {
      if (Fault fault = committed_[number] ? follow_steps(number) : std::nullopt) return fault;
    }
    dependencies_.add_real_time();
    return dependencies_.find_cycle();
  }

 private:
  struct List {
    std::map<Token, std::size_t> writers;
    /// The longest read.
    std::span<const Token> order;
    std::map<Token, std::size_t> places;
    /// Those that have committed an append which no read shows.
    std::vector<std::size_t> unseen;
  };

  Fault follow_order(std::string_view key, List& list) {
    std::optional<std::size_t> previous;
    for (const Token token : list.order) {
      if (!list.writers.contains(token)) return fmt::format("nobody appended {} to {}", token, key);
      const std::size_t writer = list.writers[token];
      if (!list.places.emplace(token, list.places.size()).second) {
        return fmt::format("`{}` was applied twice", history_[writer].name);
      }
      if (history_[writer].outcome == Outcome::refused) {
        return fmt::format("`{}` was refused, but applied", history_[writer].name);
      }
      committed_[writer] = true;
      if (previous) dependencies_.add(*previous, writer, "appended after");
      previous = writer;
    }
    return std::nullopt;
  }

  void add_unseen_appends(List& list) {
    for (const auto& [token, writer] : list.writers) {
      if (!committed_[writer] || list.places.contains(token)) continue;
      list.unseen.push_back(writer);
      if (list.order.empty()) continue;
      dependencies_.add(list.writers[list.order.back()], writer, "appended after");
    }
  }

  Fault follow_steps(std::size_t number) {
    const Transaction& transaction = history_[number];
    // By key: how long the list was after the last step on it.
    std::map<std::string_view, std::size_t> lengths;
    for (const Transaction::Step& step : transaction.steps) {
      const List& list = lists_[step.key];
      std::size_t length = step.read.size();
      if (step.appended) {
        const auto place = list.places.find(*step.appended);
        length = place == list.places.end() ? list.order.size() : place->second;
      } else if (transaction.outcome != Outcome::done) {
        continue;
      } else if (!std::ranges::equal(step.read, list.order.first(length))) {
        return fmt::format("`{}` read appends to {} that were undone", transaction.name, step.key);
      } else {
        add_read(number, list, length);
      }
      const auto last = lengths.try_emplace(step.key, length).first;
      if (std::min(last->second, list.order.size() + (step.appended ? 0 : 1)) != length) {
        return fmt::format("`{}` did not have {} to itself", transaction.name, step.key);
      }
      last->second = length + (step.appended ? 1 : 0);
    }
    return std::nullopt;
  }

  void add_read(std::size_t reader, const List& list, std::size_t length) {
    constexpr std::string_view missed = "appended what was missed by";
    if (length > 0) dependencies_.add(list.writers.at(list.order[length - 1]), reader, "read from");
    if (length < list.order.size()) {
      return dependencies_.add(reader, list.writers.at(list.order[length]), missed);
    }
    for (const std::size_t writer : list.unseen) dependencies_.add(reader, writer, missed);
  }

  std::span<const Transaction> history_;
  std::map<std::string_view, List> lists_;
  /// It is done, or one of its appends has been read.
  std::vector<bool> committed_;
  Dependencies dependencies_;
};

}  // namespace

Fault serializability_violation(std::span<const Transaction> history) {
  return Checker(history).check();
}

}  // namespace henge::test
