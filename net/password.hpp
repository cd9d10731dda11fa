// Checks a password without giving it away.
#pragma once

#include <string_view>

namespace henge::net {

/// The time taken tells neither the password's bytes nor its length.
bool same_password(std::string_view given, std::string_view password);

}  // namespace henge::net
