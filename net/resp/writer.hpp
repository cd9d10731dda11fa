// Writes RESP, Redis's protocol, and names the limits on what is read. Each writer appends.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace henge::net {

inline constexpr std::size_t max_key_bytes = std::size_t{64} << 10;
inline constexpr std::size_t max_value_bytes = std::size_t{64} << 20;
inline constexpr std::size_t max_request_bytes = std::size_t{256} << 20;
inline constexpr std::size_t max_arguments = std::size_t{1} << 20;
inline constexpr std::size_t max_inline_bytes = (std::size_t{64} << 10) + max_key_bytes;
/// For one request from a client that has not given the password yet.
inline constexpr std::size_t max_unauthenticated_bytes = std::size_t{4} << 10;

/// A command's name, then its arguments.
using Arguments = std::span<const std::string_view>;

void write_request(std::string& out, Arguments arguments);

/// A line break in `text` becomes a space, so no client's bytes can forge a reply.
void write_simple(std::string& out, std::string_view text);
/// As write_simple(). `text` starts with the error's class: "ERR syntax error".
void write_error(std::string& out, std::string_view text);
std::string error_reply(std::string_view text);
void write_integer(std::string& out, std::int64_t number);
void write_bulk(std::string& out, std::string_view bytes);
/// The elements follow.
void write_array(std::string& out, std::size_t size);

inline void write_ok(std::string& out) {
  out.append("+OK\r\n");
}

// RESP3's own types, or what Redis sends for them in RESP2.

void write_null(std::string& out, bool resp3);
void write_null_array(std::string& out, bool resp3);
/// `size` keys follow, each with its value.
void write_map(std::string& out, std::size_t size, bool resp3);
void write_set(std::string& out, std::size_t size, bool resp3);
/// A message that answers no command. Its elements follow.
void write_push(std::string& out, std::size_t size, bool resp3);
/// `digits` are a floating-point number's.
void write_real(std::string& out, std::string_view digits, bool resp3);
/// Text for a person to read.
void write_text(std::string& out, std::string_view text, bool resp3);

/// A decimal number in its one canonical form, as Redis reads it: no space, plus or leading zero.
std::optional<std::int64_t> parse_integer(std::string_view text);

/// Whether `text` is `lower_case` in any letter case.
constexpr bool is_word(std::string_view text, std::string_view lower_case) {
  if (text.size() != lower_case.size()) return false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char letter = text[i];
    if ((letter >= 'A' && letter <= 'Z' ? letter | 0x20 : letter) != lower_case[i]) return false;
  }
  return true;
}

}  // namespace henge::net
