// A reply that is owed, and the two ways of failing to give it.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "cluster/core/commands/request.hpp"
#include "cluster/core/peers/config.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster {

/// Where the answer to a request goes, and by when.
struct PendingReply {
  Caller* caller = nullptr;
  std::uint64_t ticket = 0;
  Instant deadline;

  std::uint64_t source() const { return caller->source(ticket); }
  void send(std::string_view reply) const { caller->answer(ticket, reply); }

  /// Answers -UNCERTAIN if the request may have changed something, and -TRYAGAIN if not.
  void fail(Counters& counters, bool maybe_applied, std::string_view reason) const {
    ++(maybe_applied ? counters.uncertain : counters.refused);
    send(net::error_reply(fmt::format("{} {}", maybe_applied ? "UNCERTAIN" : "TRYAGAIN", reason)));
  }
};

}  // namespace henge::cluster
