// The error replies that several commands share. Where Redis has the same error, the text is its.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace henge::cluster::commands {

/// A command whose reply would be larger gets reply_too_large() instead.
inline constexpr std::size_t max_reply_bytes = std::size_t{256} << 20;
/// How much of a client's text an error repeats.
inline constexpr std::size_t max_quoted_bytes = 128;

inline constexpr std::string_view syntax_error = "ERR syntax error";
inline constexpr std::string_view not_an_integer = "ERR value is not an integer or out of range";
inline constexpr std::string_view not_a_float = "ERR value is not a valid float";
inline constexpr std::string_view wrong_type =
    "WRONGTYPE Operation against a key holding the wrong kind of value";
inline constexpr std::string_view must_be_positive = "ERR value is out of range, must be positive";
inline constexpr std::string_view no_such_key = "ERR no such key";
inline constexpr std::string_view no_script = "NOSCRIPT No matching script. Please use EVAL.";
inline constexpr std::string_view no_lua = "ERR this node was built without Lua";
inline constexpr std::string_view malformed_request = "ERR a peer sent a malformed request";
inline constexpr std::string_view malformed_reply = "UNCERTAIN a peer sent a malformed reply";

std::string wrong_arity(std::string_view command);
std::string key_too_long();
std::string reply_too_large();
std::string too_much_written();

/// Nothing if `index` names a database.
std::optional<std::string_view> database_error(std::string_view index);

/// The start of a client's text, with a space for each control character: fit for a terminal.
std::string quotable(std::string_view text);

}  // namespace henge::cluster::commands
