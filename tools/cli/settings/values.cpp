#include "tools/cli/settings/values.hpp"

#include <pwd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <span>
#include <system_error>

#include "net/address.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

struct Unit {
  std::string_view name;
  double scale;
};

// clang-format off
constexpr auto size_units = std::to_array<Unit>({
    {"", 1}, {"b", 1},
    {"k", 0x1p10}, {"kib", 0x1p10}, {"kb", 1e3},
    {"m", 0x1p20}, {"mib", 0x1p20}, {"mb", 1e6},
    {"g", 0x1p30}, {"gib", 0x1p30}, {"gb", 1e9},
    {"t", 0x1p40}, {"tib", 0x1p40}, {"tb", 1e12},
});
// clang-format on
constexpr auto time_units = std::to_array<Unit>(
    {{"", 1e3}, {"ms", 1}, {"s", 1e3}, {"m", 6e4}, {"min", 6e4}, {"h", 3.6e6}, {"d", 8.64e7}});

// Both are exact in a double, and leave room for sums and for nanosecond clocks.
constexpr double max_bytes = 0x1p53;
constexpr double max_milliseconds = 0x1p41;

Error not_a(std::string_view text, std::string_view wanted) {
  return bad_input("'{}' is not {}", text, wanted);
}

std::optional<std::uint64_t> parse_scaled(std::string_view text, std::span<const Unit> units,
                                          double most) {
  double number = 0;
  const char* end = std::to_address(text.end());
  const auto [rest, error] =
      std::from_chars(std::to_address(text.begin()), end, number, std::chars_format::fixed);
  const auto name = lower_case(trimmed({rest, end}));
  const auto unit = std::ranges::find(units, name, &Unit::name);
  if (error != std::errc{} || unit == units.end()) return std::nullopt;
  number *= unit->scale;
  if (!(number >= 0 && number <= most)) return std::nullopt;
  // Zero often means something else, such as no limit, so only zero gives it.
  return std::llround(number > 0 ? std::max(number, 1.0) : 0);
}

/// That of this process's user, if `user` is empty.
std::optional<std::filesystem::path> home_of(const std::string& user) {
  const char* variable = std::getenv("HOME");
  if (user.empty() && variable != nullptr && *variable != '\0') return variable;
  const passwd* account = user.empty() ? ::getpwuid(::getuid()) : ::getpwnam(user.c_str());
  if (account == nullptr) return std::nullopt;
  return account->pw_dir;
}

}  // namespace

Result<std::uint64_t> parse_whole_number(std::string_view text, std::uint64_t most) {
  std::uint64_t number = 0;
  const char* end = std::to_address(text.end());
  const auto [rest, error] = std::from_chars(std::to_address(text.begin()), end, number);
  if (error == std::errc::invalid_argument || rest != end) return not_a(text, "a whole number");
  if (error != std::errc{} || number > most) {
    return not_a(text, fmt::format("a whole number from 0 to {}", most));
  }
  return number;
}

Result<double> parse_number(std::string_view text) {
  if (const auto number = to_number(text)) return *number;
  return not_a(text, "a number");
}

Result<std::uint64_t> parse_size(std::string_view text) {
  const auto bytes = parse_scaled(text, size_units, max_bytes);
  if (!bytes) return not_a(text, "a size such as 4096, 512MiB or 2GB, up to 8192TiB");
  return *bytes;
}

Result<std::chrono::milliseconds> parse_duration(std::string_view text) {
  const auto count = parse_scaled(text, time_units, max_milliseconds);
  if (!count) return not_a(text, "a time such as 250ms, 2s, 5m or 1h, up to 25000d");
  return std::chrono::milliseconds(*count);
}

Result<std::filesystem::path> resolve_path(std::string_view text,
                                           const std::filesystem::path& base) {
  if (text.empty()) return not_a(text, "a path");
  const std::size_t slash = std::min(text.find('/'), text.size());
  const bool names_home = text == "~" || (text.starts_with('~') && slash < text.size());
  if (std::error_code unknown; !names_home || exists(base / text, unknown)) return base / text;
  const auto home = home_of(std::string(text.substr(1, slash - 1)));
  if (!home) return bad_input("{} is nobody's home directory", excerpt(text.substr(0, slash)));
  return *home / std::filesystem::path(text.substr(slash)).relative_path();
}

Result<std::filesystem::path> parse_path(std::string_view text) {
  return resolve_path(text, {});
}

Result<std::vector<std::string>> parse_list(std::string_view text) {
  std::vector<std::string> items;
  for (std::size_t start = 0; start <= text.size();) {
    const auto end = std::min(text.find(',', start), text.size());
    const auto item = trimmed(text.substr(start, end - start));
    if (item.empty()) return not_a(text, "a list such as a,b,c: an item is empty");
    items.emplace_back(item);
    start = end + 1;
  }
  return items;
}

Result<std::string> parse_address(std::string_view text) {
  if (const auto address = net::Address::parse(text); !address) return address.error();
  return std::string(text);
}

Result<std::vector<std::string>> parse_addresses(std::string_view text) {
  auto addresses = parse_list(text);
  if (!addresses) return addresses;
  for (const std::string& address : *addresses) {
    if (const auto parsed = parse_address(address); !parsed) return parsed.error();
  }
  return addresses;
}

}  // namespace henge::cli
