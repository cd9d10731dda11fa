// Base64 with the standard alphabet and padding.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace henge::net {

std::string to_base64(std::string_view bytes);
/// Nothing unless `text` is just what to_base64() would give.
std::optional<std::string> from_base64(std::string_view text);

}  // namespace henge::net
