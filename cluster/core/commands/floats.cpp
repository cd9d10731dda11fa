#include "cluster/core/commands/floats.hpp"

#include <array>
#include <cerrno>
#include <charconv>
#include <clocale>
#include <cmath>
#include <cstdlib>

namespace henge::cluster::commands {
namespace {

/// Enough for any long double without an exponent.
constexpr std::size_t max_float_bytes = std::size_t{5} << 10;
constexpr int float_decimals = 17;

/// `convert` is given the C locale, whatever the host program has set.
template <class Number>
std::optional<Number> parse(std::string_view text,
                            Number (*convert)(const char*, char**, locale_t)) {
  static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
  if (text.empty() || text.size() >= max_float_bytes || text.front() <= ' ') return std::nullopt;
  const std::string terminated(text);
  char* end = nullptr;
  errno = 0;
  const Number number = convert(terminated.c_str(), &end, plain);
  const bool out_of_range = errno == ERANGE && (std::isinf(number) || number == 0);
  if (end != terminated.c_str() + text.size() || out_of_range || std::isnan(number)) {
    return std::nullopt;
  }
  return number;
}

}  // namespace

std::optional<long double> parse_float(std::string_view text) {
  return parse(text, strtold_l);
}

std::optional<double> parse_double(std::string_view text) {
  return parse(text, strtod_l);
}

std::string format_double(double number) {
  std::array<char, 32> digits;
  return {digits.data(), std::to_chars(digits.begin(), digits.end(), number,
                                       std::chars_format::general, float_decimals)
                             .ptr};
}

std::string format_float(long double number) {
  std::array<char, max_float_bytes> digits;
  std::string text(digits.data(), std::to_chars(digits.begin(), digits.end(), number,
                                                std::chars_format::fixed, float_decimals)
                                      .ptr);
  text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text == "-0" ? "0" : text;
}

}  // namespace henge::cluster::commands
