// A reply that is owed, and the two ways of failing to give it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "cluster/commands/request.hpp"
#include "cluster/peers/context.hpp"
#include "net/resp.hpp"

namespace henge::cluster {

/// Where the answer to a request goes, and by when.
struct Debt {
  Caller* caller = nullptr;
  std::uint64_t ticket = 0;
  Instant deadline;

  void pay(std::string_view reply) const { caller->answer(ticket, reply); }

  /// Answers -UNCERTAIN if the request may have changed something, and -TRYAGAIN if not.
  void fail(Counters& counters, bool maybe_applied, std::string_view reason) const {
    ++(maybe_applied ? counters.uncertain : counters.refused);
    pay(net::error_reply(fmt::format("{} {}", maybe_applied ? "UNCERTAIN" : "TRYAGAIN", reason)));
  }
};

}  // namespace henge::cluster
