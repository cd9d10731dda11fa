// Floating-point numbers in text, as Redis reads and writes them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace henge::cluster::commands {

// These accept hexadecimal and infinity, but no NaN or space.
std::optional<long double> parse_float(std::string_view text);
std::optional<double> parse_double(std::string_view text);

/// With no exponent, as INCRBYFLOAT stores it.
std::string format_float(long double number);
/// With 17 digits, as a score is given.
std::string format_double(double number);

}  // namespace henge::cluster::commands
