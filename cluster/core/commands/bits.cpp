// The commands that treat a string as bits, of which the first is the highest of the first byte.
#include <algorithm>
#include <bit>
#include <cstring>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::string_view bad_offset = "ERR bit offset is not an integer or out of range";

std::size_t parse_offset(Call& call) {
  const std::int64_t offset = call.at_least(2, 0, bad_offset);
  if (static_cast<std::size_t>(offset / 8) < net::max_value_bytes) return offset;
  call.fail(bad_offset);
  return 0;
}

unsigned mask_of(std::size_t offset) {
  return 0x80U >> (offset % 8);
}

bool bit_at(std::string_view value, std::size_t offset) {
  return offset / 8 < value.size() &&
         (static_cast<unsigned char>(value[offset / 8]) & mask_of(offset)) != 0;
}

struct BitRange {
  std::int64_t first = 0;
  std::int64_t last = -1;
};

/// From `start` to `end`, which count bytes unless the word at `unit` is BIT.
BitRange to_bits(Call& call, std::int64_t start, std::int64_t end, std::size_t unit,
                 std::size_t bytes) {
  const bool in_bits = call.is(unit, "bit");
  if (unit < call.size() && !in_bits && !call.is(unit, "byte")) call.fail(syntax_error);
  const auto size = static_cast<std::int64_t>(in_bits ? 8 * bytes : bytes);
  const auto place = [&](std::int64_t index) {
    return index < 0 ? std::max<std::int64_t>(size + index, 0) : index;
  };
  const std::int64_t first = place(start);
  const std::int64_t last = std::min(place(end), size - 1);
  if (first > last) return {};
  return in_bits ? BitRange{first, last} : BitRange{8 * first, 8 * last + 7};
}

/// Calls `visit` with each offset that starts 64 whole bits, or else one, and with those bits.
void for_each_run(std::string_view value, BitRange range, auto visit) {
  for (std::int64_t at = range.first; at <= range.last;) {
    std::uint64_t bits = bit_at(value, at) ? 1 : 0;
    const int count = at % 8 == 0 && at + 63 <= range.last ? 64 : 1;
    if (count > 1) std::memcpy(&bits, value.data() + at / 8, sizeof bits);
    if (!visit(at, count, std::popcount(bits))) return;
    at += count;
  }
}

}  // namespace

void setbit(Call& call) {
  const std::size_t offset = parse_offset(call);
  if (call[3] != "0" && call[3] != "1") call.fail("ERR bit is not an integer or out of range");
  const auto old = call.get(call.key()).value_or(engine::Record{});
  const std::size_t at = offset / 8;
  const unsigned before = at < old.value.size() ? static_cast<unsigned char>(old.value[at]) : 0;
  call.reply_flag((before & mask_of(offset)) != 0);
  const auto after =
      static_cast<char>(call[3] == "1" ? before | mask_of(offset) : before & ~mask_of(offset));
  const std::size_t size = std::max(old.value.size(), at + 1);
  if (call.patch_in_place(call.key(), at, {&after, 1}, size - old.value.size())) return;
  std::string value(old.value);
  value.resize(size);
  value[at] = after;
  call.put(call.key(), value, old.expires_at);
}

void getbit(Call& call) {
  const std::size_t offset = parse_offset(call);
  call.reply_flag(bit_at(call.get(call.key()).value_or(engine::Record{}).value, offset));
}

void bitcount(Call& call) {
  const auto record = call.get(call.key());
  if (!record) return call.reply_count(0);
  if (call.size() == 3 || call.size() > 5) return call.fail(syntax_error);
  const std::int64_t start = call.size() > 2 ? call.integer(2).value_or(0) : 0;
  const std::int64_t end = call.size() > 2 ? call.integer(3).value_or(0) : -1;
  if (start < 0 && end < 0 && start > end) return call.reply_count(0);
  std::uint64_t ones = 0;
  for_each_run(record->value, to_bits(call, start, end, 4, record->value.size()),
               [&](std::int64_t /*at*/, int /*count*/, int set) {
                 ones += set;
                 return true;
               });
  call.reply_count(ones);
}

void bitpos(Call& call) {
  const std::int64_t bit = call.integer(2).value_or(0);
  if (bit != 0 && bit != 1) return call.fail("ERR The bit argument must be 1 or 0.");
  const auto record = call.get(call.key());
  if (!record) return call.reply().integer(-bit);
  if (call.size() > 6) return call.fail(syntax_error);
  const std::int64_t start = call.size() > 3 ? call.integer(3).value_or(0) : 0;
  if (call.size() == 6 && !call.is(5, "bit") && !call.is(5, "byte")) return call.fail(syntax_error);
  const std::int64_t end = call.size() > 4 ? call.integer(4).value_or(0) : -1;
  const BitRange range = to_bits(call, start, end, 5, record->value.size());
  // With no end given, the string counts as padded with zeros.
  std::int64_t found = bit == 0 && call.size() <= 4 && range.last >= 0 ? range.last + 1 : -1;
  for_each_run(record->value, range, [&](std::int64_t at, int count, int set) {
    if (set == (bit == 1 ? 0 : count)) return true;
    for (found = at; bit_at(record->value, found) != (bit == 1);) ++found;
    return false;
  });
  call.reply().integer(found);
}

void bitop(Call& call) {
  const bool is_and = call.is(1, "and");
  const bool is_or = call.is(1, "or");
  const bool is_not = call.is(1, "not");
  if (!is_and && !is_or && !is_not && !call.is(1, "xor")) return call.fail(syntax_error);
  if (is_not && call.size() != 4) {
    return call.fail("ERR BITOP NOT must be called with a single source key.");
  }
  std::string result(call.get(call.key(3)).value_or(engine::Record{}).value);
  for (std::size_t i = 4; i < call.size(); ++i) {
    const std::string_view value = call.get(call.key(i)).value_or(engine::Record{}).value;
    result.resize(std::max(result.size(), value.size()));
    const auto combine = [&](auto operation) {
      std::ranges::transform(value, result, result.begin(), operation);
    };
    is_and  ? combine(std::bit_and<char>())
    : is_or ? combine(std::bit_or<char>())
            : combine(std::bit_xor<char>());
    if (is_and) std::fill(result.begin() + std::ssize(value), result.end(), '\0');
  }
  if (is_not) std::ranges::transform(result, result.begin(), std::bit_not<char>());
  if (!result.empty()) {
    call.put(call.key(2), result);
  } else if (call.find(call.key(2))) {
    call.erase(call.key(2));
  }
  call.reply_count(result.size());
}

}  // namespace henge::cluster::commands
