// Sets: each element's key is a member, and its value is empty. set_algebra.cpp combines them.
#include <array>
#include <limits>

#include "cluster/core/commands/elements.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::RecordType set_type = engine::RecordType::set;

void sadd(Call& call) {
  Collection members = call.open(set_type);
  if (call.failed()) return;
  std::uint64_t added = 0;
  for (std::size_t i = 2; i < call.size(); ++i)
    added += members.elements().put(call[i], {}) ? 1 : 0;
  if (added > 0) members.save();
  call.reply_count(added);
}

void srem(Call& call) {
  Collection members = call.open(set_type);
  std::uint64_t erased = 0;
  for (std::size_t i = 2; i < call.size(); ++i) erased += members.elements().erase(call[i]) ? 1 : 0;
  if (erased > 0) members.save();
  call.reply_count(erased);
}

void smove(Call& call) {
  Collection source = call.open(set_type);
  if (!source.existed()) return call.reply_flag(false);
  Collection destination = call.open(set_type, 2);
  if (call.failed()) return;
  if (call[1] == call[2]) return call.reply_flag(source.elements().find(call[3]).has_value());
  if (!source.elements().erase(call[3])) return call.reply_flag(false);
  source.save();
  if (destination.elements().put(call[3], {})) destination.save();
  call.reply_flag(true);
}

void spop(Call& call) {
  if (call.size() > 3) return call.fail(syntax_error);
  const std::int64_t count = call.size() == 3 ? call.at_least(2, 0, must_be_positive) : 1;
  Collection members = call.open(set_type);
  const Elements picked = pick_at_random(call, members.elements(), count);
  if (!picked.empty() && picked.size() == members.size()) {
    members.erase();
  } else if (!picked.empty()) {
    for (const auto& [member, none] : picked) members.elements().erase(member);
    members.save();
  }
  if (call.size() == 2)
    return picked.empty() ? call.reply().null() : call.reply().bulk(picked[0].first);
  call.reply().set(picked.size());
  for (const auto& [member, none] : picked) call.reply().bulk(member);
  call.has_room();
}

void srandmember(Call& call) {
  if (call.size() > 3) return call.fail(syntax_error);
  const std::int64_t count = call.size() == 3 ? parse_random_count(call, {}).first : 1;
  Collection members = call.open(set_type);
  const Elements picked = pick_at_random(call, members.elements(), count);
  if (call.size() == 3) return reply_elements(call, picked);
  picked.empty() ? call.reply().null() : call.reply().bulk(picked[0].first);
}

/// SMISMEMBER too.
void sismember(Call& call) {
  Collection members = call.open(set_type);
  if (call.command().arity < 0) call.reply().array(call.size() - 2);
  for (std::size_t i = 2; i < call.size(); ++i)
    call.reply_flag(members.elements().find(call[i]).has_value());
}

void scard(Call& call) {
  call.reply_count(call.open(set_type).size());
}

void smembers(Call& call) {
  Collection members = call.open(set_type);
  call.reply().set(members.size());
  members.elements().visit_all([&](std::string_view member, std::string_view /*value*/) {
    call.reply().bulk(member);
    return call.has_room();
  });
}

void sscan(Call& call) {
  scan_elements(call, set_type, {});
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "sadd", .arity = -3, .keys = one_key, .access = write, .handler = sadd},
    {.name = "srem", .arity = -3, .keys = one_key, .access = erase, .handler = srem},
    {.name = "smove", .arity = 4, .keys = two_keys, .access = write, .handler = smove},
    {.name = "spop", .arity = -2, .keys = one_key, .access = erase, .handler = spop},
    {.name = "srandmember", .arity = -2, .keys = one_key, .handler = srandmember},
    {.name = "sismember", .arity = 3, .keys = one_key, .handler = sismember},
    {.name = "smismember", .arity = -3, .keys = one_key, .handler = sismember},
    {.name = "scard", .arity = 2, .keys = one_key, .handler = scard},
    {.name = "smembers", .arity = 2, .keys = one_key, .handler = smembers},
    {.name = "sscan", .arity = -3, .keys = one_key, .handler = sscan},
});
// clang-format on

}  // namespace

std::span<const Command> set_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
