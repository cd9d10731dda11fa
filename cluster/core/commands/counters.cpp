// The commands that treat a value as a decimal number. Each keeps the key's expiry.
#include <array>
#include <charconv>
#include <cmath>
#include <limits>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::Record zero{.value = "0"};

/// INCR is INCRBY 1.
std::optional<std::int64_t> amount_of(Call& call) {
  return call.size() == 2 ? 1 : call.integer(2);
}

void add(Call& call, std::int64_t amount) {
  const auto key = call.key();
  const auto record = call.get(key).value_or(zero);
  const auto number = net::parse_integer(record.value);
  if (!number) return call.fail(not_an_integer);
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*number, amount, &sum)) {
    return call.fail("ERR increment or decrement would overflow");
  }
  std::array<char, std::numeric_limits<std::int64_t>::digits10 + 2> text;
  const char* end = std::to_chars(text.begin(), text.end(), sum).ptr;
  call.put(key, {text.data(), end}, record.expires_at);
  call.reply().integer(sum);
}

}  // namespace

void incr(Call& call) {
  if (const auto amount = amount_of(call)) add(call, *amount);
}

void decr(Call& call) {
  const auto amount = amount_of(call);
  if (!amount) return;
  if (*amount == std::numeric_limits<std::int64_t>::min()) {
    return call.fail("ERR decrement would overflow");
  }
  add(call, -*amount);
}

void incrbyfloat(Call& call) {
  const auto key = call.key();
  const auto record = call.get(key).value_or(zero);
  const auto number = parse_float(record.value);
  const auto amount = parse_float(call[2]);
  if (!number || !amount) return call.fail(not_a_float);
  const long double sum = *number + *amount;
  if (!std::isfinite(sum)) return call.fail("ERR increment would produce NaN or Infinity");
  const std::string text = format_float(sum);
  call.put(key, text, record.expires_at);
  call.reply().bulk(text);
}

}  // namespace henge::cluster::commands
