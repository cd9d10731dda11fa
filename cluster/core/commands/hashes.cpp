// Hashes: each element's key is a field.
#include <array>
#include <cmath>

#include "cluster/core/commands/elements.hpp"
#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::RecordType hash_type = engine::RecordType::hash;

void reply_found(Call& call, std::optional<std::string_view> value) {
  value ? call.reply().bulk(*value) : call.reply().null();
}

void hset(Call& call) {
  if (call.size() % 2 == 1) return call.fail(wrong_arity(call.command().name));
  Collection hash = call.open(hash_type);
  if (call.failed()) return;
  std::uint64_t added = 0;
  for (std::size_t i = 2; i < call.size(); i += 2)
    added += hash.elements().put(call[i], call[i + 1]) ? 1 : 0;
  hash.save();
  call.command().name == "hmset" ? call.reply_ok() : call.reply_count(added);
}

void hsetnx(Call& call) {
  Collection hash = call.open(hash_type);
  if (call.failed() || hash.elements().find(call[2])) return call.reply_flag(false);
  hash.elements().put(call[2], call[3]);
  hash.save();
  call.reply_flag(true);
}

void hdel(Call& call) {
  Collection hash = call.open(hash_type);
  std::uint64_t erased = 0;
  for (std::size_t i = 2; i < call.size(); ++i) erased += hash.elements().erase(call[i]) ? 1 : 0;
  if (erased > 0) hash.save();
  call.reply_count(erased);
}

void hincrby(Call& call) {
  const std::int64_t amount = call.integer(3).value_or(0);
  Collection hash = call.open(hash_type);
  const auto number = net::parse_integer(hash.elements().find(call[2]).value_or("0"));
  if (!number) return call.fail("ERR hash value is not an integer");
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*number, amount, &sum))
    call.fail("ERR increment or decrement would overflow");
  if (call.failed()) return;
  hash.elements().put(call[2], std::to_string(sum));
  hash.save();
  call.reply().integer(sum);
}

void hincrbyfloat(Call& call) {
  const auto amount = parse_float(call[3]);
  if (!amount) return call.fail(not_a_float);
  if (std::isinf(*amount)) return call.fail("ERR value is NaN or Infinity");
  Collection hash = call.open(hash_type);
  const auto number = parse_float(hash.elements().find(call[2]).value_or("0"));
  if (!number) return call.fail("ERR hash value is not a float");
  if (!std::isfinite(*number + *amount)) call.fail("ERR increment would produce NaN or Infinity");
  if (call.failed()) return;
  const std::string sum = format_float(*number + *amount);
  hash.elements().put(call[2], sum);
  hash.save();
  call.reply().bulk(sum);
}

void hget(Call& call) {
  reply_found(call, call.open(hash_type).elements().find(call[2]));
}

void hmget(Call& call) {
  Collection hash = call.open(hash_type);
  call.reply().array(call.size() - 2);
  for (std::size_t i = 2; i < call.size() && call.has_room(); ++i)
    reply_found(call, hash.elements().find(call[i]));
}

void hexists(Call& call) {
  call.reply_flag(call.open(hash_type).elements().find(call[2]).has_value());
}

void hstrlen(Call& call) {
  call.reply_count(call.open(hash_type).elements().find(call[2]).value_or("").size());
}

void hlen(Call& call) {
  call.reply_count(call.open(hash_type).size());
}

/// HKEYS and HVALS too.
void hgetall(Call& call) {
  const bool fields = call.command().name != "hvals";
  const bool values = call.command().name != "hkeys";
  Collection hash = call.open(hash_type);
  fields&& values ? call.reply().map(hash.size()) : call.reply().array(hash.size());
  hash.elements().visit_all([&](std::string_view field, std::string_view value) {
    if (fields) call.reply().bulk(field);
    if (values) call.reply().bulk(value);
    return call.has_room();
  });
}

/// HRANGE key from to count: Henge's own. It gives the fields from `from` up to but not including
/// `to`, which is empty for no end, in byte order and each followed by its value.
void hrange(Call& call) {
  const std::uint64_t most = call.at_least(4, 1, must_be_positive);
  Collection hash = call.open(hash_type);
  Elements found;
  const Tree::Visitor add = collect(call, found, most);
  hash.elements().visit_from(call[2], [&](std::string_view field, std::string_view value) {
    return (call[3].empty() || field < call[3]) && add(field, value);
  });
  reply_elements(call, found, [&](std::string_view value) { call.reply().bulk(value); });
}

void hrandfield(Call& call) {
  const auto [count, with_values] =
      call.size() > 2 ? parse_random_count(call, "withvalues") : std::pair(std::int64_t{1}, false);
  Collection hash = call.open(hash_type);
  const Elements picked = pick_at_random(call, hash.elements(), count);
  if (call.size() == 2)
    return picked.empty() ? call.reply().null() : call.reply().bulk(picked[0].first);
  if (!with_values) return reply_elements(call, picked);
  reply_elements(call, picked, [&](std::string_view value) { call.reply().bulk(value); });
}

void hscan(Call& call) {
  scan_elements(call, hash_type, [](std::string_view value) { return std::string(value); });
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "hset", .arity = -4, .keys = one_key, .access = write, .handler = hset},
    {.name = "hmset", .arity = -4, .keys = one_key, .access = write, .handler = hset},
    {.name = "hsetnx", .arity = 4, .keys = one_key, .access = write, .handler = hsetnx},
    {.name = "hdel", .arity = -3, .keys = one_key, .access = erase, .handler = hdel},
    {.name = "hincrby", .arity = 4, .keys = one_key, .access = write, .handler = hincrby},
    {.name = "hincrbyfloat", .arity = 4, .keys = one_key, .access = write, .handler = hincrbyfloat},
    {.name = "hget", .arity = 3, .keys = one_key, .handler = hget},
    {.name = "hmget", .arity = -3, .keys = one_key, .handler = hmget},
    {.name = "hexists", .arity = 3, .keys = one_key, .handler = hexists},
    {.name = "hstrlen", .arity = 3, .keys = one_key, .handler = hstrlen},
    {.name = "hlen", .arity = 2, .keys = one_key, .handler = hlen},
    {.name = "hgetall", .arity = 2, .keys = one_key, .handler = hgetall},
    {.name = "hkeys", .arity = 2, .keys = one_key, .handler = hgetall},
    {.name = "hvals", .arity = 2, .keys = one_key, .handler = hgetall},
    {.name = "hrange", .arity = 5, .keys = one_key, .handler = hrange},
    {.name = "hrandfield", .arity = -2, .keys = one_key, .handler = hrandfield},
    {.name = "hscan", .arity = -3, .keys = one_key, .handler = hscan},
});
// clang-format on

}  // namespace

std::span<const Command> hash_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
