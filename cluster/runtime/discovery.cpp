#include "cluster/runtime/discovery.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <thread>

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds time_to_answer = 2s;
constexpr std::chrono::milliseconds pause_between_rounds = 100ms;

bool is_in_cluster(const Result<SeedAnswer>& answer) {
  return answer && std::holds_alternative<cluster::ClusterMap>(*answer);
}

bool is_unauthorized(const Result<SeedAnswer>& answer) {
  return !answer && answer.error().code == Errc::unauthorized;
}

const EmptyNode* as_empty(const Result<SeedAnswer>& answer) {
  return answer ? std::get_if<EmptyNode>(&*answer) : nullptr;
}

/// By what each node calls itself, as two lists may spell one address differently. The length
/// comes first, so that numbers go by their value.
bool is_lower(const EmptyNode& one, const EmptyNode& other) {
  const auto order = [](const EmptyNode& node) {
    return std::tuple(node.address.size(), std::string_view(node.address), node.id);
  };
  return order(one) < order(other);
}

}  // namespace

Result<Discovery::Verdict> Discovery::run(const std::function<bool()>& interrupted) {
  if (interrupted && interrupted()) return Error{Errc::closed, "it was stopped before it joined"};
  listed_ = listed_ || std::ranges::count(seeds_, network_.address()) > 0;
  // The usual joiner has no need to listen before it is a member.
  const auto answers = ask_seeds();
  if (std::ranges::any_of(answers, is_in_cluster)) return Verdict::join;
  if (std::ranges::all_of(answers, is_unauthorized)) {
    return Error{Errc::unauthorized, fmt::format("cannot join through {}: {}", seeds_.front(),
                                                 answers.front().error().message)};
  }

  network_.set_empty(self_);
  const auto listening = network_.listen();
  auto verdict = listening ? wait_for_seeds(interrupted) : listening.error();
  network_.set_empty(std::nullopt);
  return verdict;
}

Result<Discovery::Verdict> Discovery::wait_for_seeds(const std::function<bool()>& interrupted) {
  for (std::string logged; !interrupted || !interrupted();) {
    const auto answers = ask_seeds();
    if (!listed_ || std::ranges::any_of(answers, is_in_cluster)) return Verdict::join;
    const std::string awaited = obstacle(answers);
    const auto is_self = [&](const auto& answer) { return as_empty(answer)->id == self_; };
    if (awaited.empty() && std::ranges::all_of(answers, is_self)) {
      return Error{
          Errc::refused,
          "--join names only this node: add the others, or leave it out to found a cluster"};
    }
    if (awaited.empty()) return Verdict::found;
    if (awaited != logged) shared_.log(LogLevel::info, "waits for {}", awaited);
    logged = awaited;
    std::this_thread::sleep_for(pause_between_rounds);
  }
  return Error{Errc::closed, "it was stopped before it joined"};
}

std::vector<Result<SeedAnswer>> Discovery::ask_seeds() {
  auto answers = network_.joiner_for(seeds_).ask_all(time_to_answer);
  for (std::size_t i = 0; i < answers.size(); ++i) {
    // A node cannot always reach the address that it advertises.
    if (seeds_[i] == network_.address()) answers[i] = SeedAnswer(EmptyNode{self_, seeds_[i]});
    const EmptyNode* empty = as_empty(answers[i]);
    listed_ = listed_ || (empty != nullptr && empty->id == self_);
  }
  return answers;
}

std::string Discovery::obstacle(const std::vector<Result<SeedAnswer>>& answers) const {
  std::vector<std::string> silent;
  EmptyNode lowest{self_, network_.address()};
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (const EmptyNode* empty = as_empty(answers[i])) {
      if (is_lower(*empty, lowest)) lowest = *empty;
    } else {
      silent.push_back(fmt::format("{} ({})", seeds_[i], answers[i].error().message));
    }
  }
  if (!silent.empty()) {
    return fmt::format("{}, as a new cluster is founded only when all of --join have started",
                       fmt::join(silent, " and "));
  }
  return lowest.id == self_ ? "" : sanitized(lowest.address) + " to found the cluster";
}

}  // namespace henge::runtime
