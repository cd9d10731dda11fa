// The EXPIRE and TTL families, and PERSIST.
#include <fmt/core.h>

#include <limits>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

struct Conditions {
  bool nx = false;
  bool xx = false;
  bool gt = false;
  bool lt = false;

  /// No expiry counts as later than any.
  bool allow(std::optional<WallTime> current, WallTime wanted) const {
    if (!current) return !xx && !gt;
    return !nx && (!gt || wanted > *current) && (!lt || wanted < *current);
  }
};

std::optional<Conditions> parse_conditions(Call& call) {
  Conditions given;
  for (std::size_t i = 3; i < call.size(); ++i) {
    if (net::is_word(call[i], "nx")) {
      given.nx = true;
    } else if (net::is_word(call[i], "xx")) {
      given.xx = true;
    } else if (net::is_word(call[i], "gt")) {
      given.gt = true;
    } else if (net::is_word(call[i], "lt")) {
      given.lt = true;
    } else {
      call.fail(fmt::format("ERR Unsupported option {}", quotable(call[i])));
      return std::nullopt;
    }
  }
  if (given.nx && (given.xx || given.gt || given.lt)) {
    call.fail("ERR NX and XX, GT or LT options at the same time are not compatible");
    return std::nullopt;
  }
  if (given.gt && given.lt) {
    call.fail("ERR GT and LT options at the same time are not compatible");
    return std::nullopt;
  }
  return given;
}

std::int64_t origin_ms(const Call& call, TimeForm form) {
  return form.from_now ? call.now().time_since_epoch().count() : 0;
}

}  // namespace

std::optional<WallTime> parse_expiry(Call& call, std::size_t index, TimeForm form,
                                     std::int64_t least) {
  const auto number = call.integer(index);
  if (!number) return std::nullopt;
  std::int64_t ms = 0;
  const std::int64_t grace = form.from_now && *number > 0 ? call.keys().shared().grace.count() : 0;
  if (*number < least || __builtin_mul_overflow(*number, form.unit_ms, &ms) ||
      __builtin_add_overflow(ms, origin_ms(call, form) + grace, &ms)) {
    call.fail(fmt::format("ERR invalid expire time in '{}' command", call.command().name));
    return std::nullopt;
  }
  return WallTime(std::chrono::milliseconds(ms));
}

void set_expiry(Call& call, engine::Key key, const engine::Record& record, WallTime when) {
  if (when <= call.now()) return call.erase(key);
  call.put(key, {.type = record.type, .expires_at = when, .value = record.value});
}

void expire(Call& call) {
  const auto conditions = parse_conditions(call);
  if (!conditions) return;
  const auto when =
      parse_expiry(call, 2, call.command().time, std::numeric_limits<std::int64_t>::min());
  if (!when) return;
  const auto key = call.key();
  const auto record = call.find(key);
  const bool allowed = record && conditions->allow(record->expires_at, *when);
  if (allowed) set_expiry(call, key, *record, *when);
  call.reply_flag(allowed);
}

void ttl(Call& call) {
  const TimeForm form = call.command().time;
  const auto record = call.find(call.key());
  if (!record) return call.reply().integer(-2);
  if (!record->expires_at) return call.reply().integer(-1);
  // Within a transaction, this clock may be ahead of the one by which the key is live.
  const std::int64_t ms = std::max<std::int64_t>(
      record->expires_at->time_since_epoch().count() - origin_ms(call, form), 0);
  const bool round_up = 2 * (ms % form.unit_ms) >= form.unit_ms;
  call.reply().integer(ms / form.unit_ms + (round_up ? 1 : 0));
}

void persist(Call& call) {
  const auto key = call.key();
  const auto record = call.find(key);
  const bool expires = record && record->expires_at;
  if (expires) call.put(key, {.type = record->type, .value = record->value});
  call.reply_flag(expires);
}

}  // namespace henge::cluster::commands
