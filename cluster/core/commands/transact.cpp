#include "cluster/core/commands/transact.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "engine/fields.hpp"

namespace henge::cluster::commands {
namespace {

/// A SET's expiry is empty, KEEP, or + or @ and then milliseconds from now or from 1970.
struct SetExpiry {
  bool keep = false;
  std::optional<WallTime> at;
};

std::optional<SetExpiry> parse_set_expiry(Call& call, std::string_view text) {
  if (text.empty() || net::is_word(text, "keep")) return SetExpiry{.keep = !text.empty()};
  std::int64_t ms = net::parse_integer(text.substr(1)).value_or(-1);
  const auto origin = call.now().time_since_epoch() + call.keys().shared().grace;
  if (ms < 0 ||
      (text[0] != '@' && (text[0] != '+' || __builtin_add_overflow(ms, origin.count(), &ms)))) {
    return std::nullopt;
  }
  return SetExpiry{.at = WallTime(std::chrono::milliseconds(ms))};
}

bool is_sound(Call& call, std::size_t at) {
  if (call.is(at + 1, "expect") || call.is(at + 1, "get") || call.is(at + 1, "lock")) return true;
  return call.command().access == Access::write &&
         (call.is(at + 1, "del") ||
          (call.is(at + 1, "set") && parse_set_expiry(call, call[at + 3])));
}

bool holds(const std::optional<engine::Record>& record, std::string_view expected) {
  if (!record || expected.size() < sizeof(std::uint64_t)) return !record && expected.empty();
  std::string_view seed = expected;
  return record->type == engine::RecordType::string &&
         fingerprint(record->value, engine::take_field<std::uint64_t>(seed)) == expected;
}

void write(Call& call, std::size_t at) {
  SetExpiry expiry = *parse_set_expiry(call, call[at + 3]);
  if (expiry.at && *expiry.at < call.now()) return call.erase(call.key(at));
  if (expiry.keep) expiry.at = call.find(call.key(at)).value_or(engine::Record{}).expires_at;
  call.put(call.key(at), call[at + 2], expiry.at);
}

}  // namespace

std::string fingerprint(std::optional<std::string_view> value, std::uint64_t seed) {
  std::string bytes;
  if (!value) return bytes;
  const XXH128_hash_t hash = XXH3_128bits_withSeed(value->data(), value->size(), seed);
  for (const std::uint64_t field : {seed, std::uint64_t{hash.high64}, std::uint64_t{hash.low64}}) {
    engine::append_field(bytes, field);
  }
  return bytes;
}

void transact(Call& call) {
  if (call.size() % arguments_per_operation != 0) return call.fail(syntax_error);
  bool expected = true;
  std::size_t reads = 0;
  for (std::size_t at = first_operation; at < call.size(); at += arguments_per_operation) {
    if (!is_sound(call, at)) return call.fail(syntax_error);
    if (call.is(at + 1, "expect"))
      expected = holds(call.find(call.key(at)), call[at + 2]) && expected;
    if (call.is(at + 1, "get")) ++reads;
  }
  // This is no veto, which would also stop the other commands of a MULTI or a script.
  if (!expected && call.keys().unread() == 0) return call.reply().null_array();
  call.reply().array(reads);
  for (std::size_t at = first_operation; at < call.size() && call.has_room();
       at += arguments_per_operation) {
    if (call.is(at + 1, "set")) write(call, at);
    if (call.is(at + 1, "del") && call.find(call.key(at))) call.erase(call.key(at));
    if (!call.is(at + 1, "get")) continue;
    const auto record = call.find(call.key(at));
    const bool is_string = !record || record->type == engine::RecordType::string;
    is_string ? call.reply_value(record) : call.reply().error(wrong_type);
  }
}

}  // namespace henge::cluster::commands
