#include "cluster/runtime/peers/join.hpp"

#include <fmt/format.h>

#include <future>
#include <thread>

namespace henge::runtime {
namespace {

using cluster::ClusterMap;

constexpr std::chrono::milliseconds pause_between_rounds{100};

/// A map starts with its format, which is never 0.
constexpr char not_a_map = '\0';

/// The level may have risen since the joiner read the map.
Result<void> admit_speaking(ClusterMap& map, const cluster::Member& joiner,
                            std::uint32_t protocol) {
  if (protocol >= map.level) return admit(map, joiner);
  return Error{Errc::refused,
               fmt::format("the cluster is at level {}, which needs a newer version", map.level)};
}

/// Whether the same seed, or another, may yet give another answer.
bool is_transient(const Error& error) {
  return error.code == Errc::io || error.code == Errc::try_again || error.code == Errc::uncertain ||
         error.code == Errc::closed;
}

}  // namespace

std::vector<Result<SeedAnswer>> Joiner::ask_all(std::chrono::milliseconds limit) {
  std::vector<SeedAnswer> said(seeds_.size());
  std::vector<std::future<Result<void>>> outcomes(seeds_.size());
  for (std::size_t i = 0; i < seeds_.size(); ++i) {
    outcomes[i] = start(loop_, ask(seeds_[i], nullptr, limit, said[i]));
  }
  std::vector<Result<SeedAnswer>> answers;
  for (std::size_t i = 0; i < seeds_.size(); ++i) {
    const auto outcome = outcomes[i].get();
    answers.push_back(outcome ? Result<SeedAnswer>(std::move(said[i])) : outcome.error());
  }
  return answers;
}

Result<ClusterMap> Joiner::fetch_map(std::chrono::milliseconds patience) {
  return retry(nullptr, patience);
}

Result<ClusterMap> Joiner::join(cluster::ClusterId cluster, const cluster::Member& joiner,
                                std::chrono::milliseconds patience) {
  const JoinRequest request{cluster, joiner};
  return retry(&request, patience);
}

Result<ClusterMap> Joiner::retry(const JoinRequest* request, std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (;; std::this_thread::sleep_for(pause_between_rounds)) {
    std::vector<std::string> reasons;
    std::optional<Errc> final_code;
    for (const std::string& seed : seeds_) {
      SeedAnswer answer;
      auto outcome = start(loop_, ask(seed, request, patience, answer)).get();
      if (auto* map = std::get_if<ClusterMap>(&answer); outcome && map != nullptr) {
        return std::move(*map);
      }
      if (outcome) outcome = Error{Errc::io, "it is in no cluster yet"};
      reasons.push_back(fmt::format("{}: {}", seed, outcome.error().message));
      if (!is_transient(outcome.error())) final_code = outcome.error().code;
    }
    if (final_code || std::chrono::steady_clock::now() >= deadline) {
      return Error{final_code.value_or(Errc::io),
                   fmt::format("cannot join through {}", fmt::join(reasons, "; nor through "))};
    }
  }
}

net::Task<> Joiner::ask(const std::string& seed, const JoinRequest* request,
                        std::chrono::milliseconds limit, SeedAnswer& answer) {
  net::Wire wire(loop_);
  wire.expire_after(limit);
  co_await call_peer(wire, seed, credentials_);
  const Hello hello{.purpose = Purpose::join};
  co_await wire.send(hello);
  std::string bytes;
  co_await wire.receive_frame(bytes, max_greeting_bytes);
  if (bytes.starts_with(not_a_map)) {
    auto empty = net::decoded<EmptyNode>(std::string_view(bytes).substr(1));
    if (!empty) throw net::Failure(Errc::corruption, "its answer is malformed");
    answer = std::move(*empty);
    co_return;
  }
  ClusterMap& map = answer.emplace<ClusterMap>(net::must(cluster::decode_map(bytes)));
  if (request == nullptr) co_return;
  if (map.cluster != request->cluster) {
    throw net::Failure(Errc::io, "it is a node of another cluster");
  }

  co_await wire.send(request->joiner);
  std::optional<Error> refusal;
  co_await wire.receive(refusal, max_greeting_bytes);
  if (refusal) throw net::Failure(refusal->code, sanitized(refusal->message));
  co_await receive_map(wire, map);
}

net::Task<> say_empty(net::Wire& wire, const EmptyNode& self) {
  const std::string bytes = not_a_map + net::encoded(self);
  co_await wire.send_frame(bytes);
}

net::Task<> serve_joiner(net::Wire& wire, std::uint32_t protocol, SharedCore& shared,
                         net::Loop& loop) {
  co_await send_map(wire, shared, shared.core_id());
  cluster::Member joiner;
  co_await wire.receive(joiner, max_greeting_bytes);

  // The core answers in time, if only because it halts.
  wire.expire_after(std::nullopt);
  std::optional<Error> refusal;
  co_await net::suspend([&](const net::Loop::Callback& resume) {
    const auto done = [&, resume](const Result<void>& admitted) {
      if (!admitted) refusal = admitted.error();
      loop.post(resume);
    };
    const SharedCore::Turn turn(shared);
    if (!shared.is_open()) return done(shared.refusal());
    shared.core()->change([=](ClusterMap& map) { return admit_speaking(map, joiner, protocol); },
                          done);
    shared.flush();
  });
  wire.expire_after(greeting_timeout);
  co_await wire.send(refusal);
  if (!refusal) co_await send_map(wire, shared, shared.core_id());
}

}  // namespace henge::runtime
