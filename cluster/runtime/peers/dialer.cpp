#include "cluster/runtime/peers/dialer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "net/transport/resolver.hpp"

namespace henge::runtime {
namespace {

using namespace std::chrono_literals;

/// The pause between attempts doubles from this to a quarter of the failure timeout.
constexpr std::chrono::milliseconds first_pause = 10ms;
constexpr std::chrono::milliseconds longest_pause = 1s;
constexpr std::chrono::milliseconds shortest_call_timeout = 2s;

}  // namespace

Dialer::Dialer(SharedCore& shared, net::Loop& loop, Greeter& greeter, Links& links,
               std::vector<std::string> seeds, std::chrono::milliseconds failure_timeout)
    : shared_(shared),
      loop_(loop),
      greeter_(greeter),
      links_(links),
      seeds_(std::move(seeds)),
      call_timeout_(std::max(failure_timeout, shortest_call_timeout)),
      max_pause_(std::clamp(failure_timeout / 4, first_pause, longest_pause)),
      timer_(loop.context()) {}

void Dialer::reconsider() {
  loop_.post([this] { dial_missing(); });
}

std::map<Dialer::Target, Dialer::Need> Dialer::needs() {
  std::map<Target, Need> needs;
  const SharedCore::Turn turn(shared_);
  if (!shared_.is_open() || links_.isolated()) return needs;
  const cluster::ClusterMap& map = shared_.core()->map();
  greeter_.follow(map);
  for (const cluster::Member& member : map.members) {
    if (member.id == greeter_.self() || !map.admits(member.id)) continue;
    Need need{member.name, greeter_.address_of(member.id)};
    if (!links_.has(member.id, Lane::control)) need.calls.push_back(Purpose::control);
    if (!links_.has(member.id, Lane::data)) need.calls.push_back(Purpose::data);
    if (need.calls.empty()) continue;
    if (member.id < greeter_.self()) need.calls = {Purpose::dial_back};
    needs.emplace(member.id, std::move(need));
  }
  if (needs.empty()) return needs;
  for (const std::string& seed : seeds_) needs[seed] = {"the node", seed, {Purpose::dial_back}};
  return needs;
}

void Dialer::dial_missing() {
  const auto wanted = needs();
  const auto now = Clock::now();
  std::erase_if(attempts_, [&](const auto& each) {
    if (wanted.contains(each.first)) return false;
    shared_.troubles().set(each.second.address, "");
    return !each.second.under_way && each.second.due_at <= now;
  });
  auto next_dial = Clock::time_point::max();
  for (const auto& [target, need] : wanted) {
    Attempts& attempts = attempts_[target];
    if (attempts.under_way) continue;
    if (attempts.address == need.address && attempts.due_at > now) {
      next_dial = std::min(next_dial, attempts.due_at);
      continue;
    }
    attempts.under_way = true;
    if (attempts.address != need.address) shared_.troubles().set(attempts.address, "");
    attempts.address = need.address;
    const MemberId* member = std::get_if<MemberId>(&target);
    net::spawn(loop_, reach(member != nullptr ? *member : MemberId{}, need),
               [this, key = target, name = need.name](const Result<void>& outcome) {
                 finish(key, name, outcome);
               });
  }
  if (next_dial == Clock::time_point::max()) return;
  timer_.expires_at(next_dial);
  timer_.async_wait([this](const boost::system::error_code& replaced) {
    if (!replaced) dial_missing();
  });
}

net::Task<> Dialer::reach(MemberId member, Need need) {
  for (const Purpose purpose : need.calls) {
    net::Wire wire(loop_);
    wire.expire_after(call_timeout_);
    const GreetedPeer met = co_await greeter_.call(wire, need.address, purpose, member);
    if (purpose != Purpose::dial_back) link(wire, met, purpose);
  }
}

void Dialer::finish(const Target& target, const std::string& name, const Result<void>& outcome) {
  Attempts& attempts = attempts_.at(target);
  attempts.under_way = false;
  attempts.pause = std::clamp<Clock::duration>(2 * attempts.pause, first_pause, max_pause_);
  attempts.due_at = Clock::now() + attempts.pause;
  // Unlike a node that is down, a name that is not known or a refusal says what to look at.
  const bool has_cause = !outcome && (net::is_look_up_failure(outcome.error()) ||
                                      outcome.error().code == Errc::unauthorized);
  shared_.troubles().set(
      attempts.address, has_cause ? fmt::format("cannot reach {} at {}, and keeps trying: {}", name,
                                                attempts.address, outcome.error().message)
                                  : "");
  if (!outcome && outcome.error().message != attempts.logged_error) {
    attempts.logged_error = outcome.error().message;
    // That a node is down needs no warning from here: the status says so.
    shared_.log(outcome.error().code == Errc::io ? LogLevel::debug : LogLevel::warning,
                "cannot reach {} at {}: {}", name, attempts.address, attempts.logged_error);
  }
  reconsider();
}

void Dialer::welcome(net::Wire& wire, const GreetedPeer& met) {
  const Hello& hello = met.hello;
  if (hello.purpose == Purpose::dial_back) {
    with_core(shared_, met.core_id, [&](cluster::Core&) {
      links_.drop_older_than(hello.from, hello.incarnation);
      shared_.flush();
      // Only the side that dials links is prompted, or two could prompt each other for ever.
      if (greeter_.self() < hello.from) attempts_[hello.from].due_at = {};
    });
  } else {
    link(wire, met, hello.purpose);
  }
  dial_missing();
}

void Dialer::link(net::Wire& wire, const GreetedPeer& met, Purpose purpose) {
  auto stream = wire.release(links_.loop());
  with_core(shared_, met.core_id, [&](cluster::Core&) {
    links_.add(met.hello.from, met.hello.incarnation, met.protocol,
               purpose == Purpose::control ? Lane::control : Lane::data, std::move(stream));
    shared_.flush();
  });
}

}  // namespace henge::runtime
