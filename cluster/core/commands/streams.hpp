// What a session needs of streams, in order to wait for one.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "cluster/core/commands/request.hpp"

namespace henge::cluster::commands {

/// XREAD, except that if it finds nothing it replies with a simple string: the id after which each
/// stream was read, with a space after each. So `$` is fixed by the first try.
inline constexpr std::string_view first_xread_command = "_xread";

/// An id as an element's key, which sorts as ids do.
std::optional<std::string> parse_stream_id(std::string_view text,
                                           std::uint64_t missing_sequence = 0);
std::string show_stream_id(std::string_view key);

/// What follows BLOCK in a sound XREAD, if it is there.
std::optional<std::chrono::milliseconds> xread_timeout(Arguments arguments);

}  // namespace henge::cluster::commands
