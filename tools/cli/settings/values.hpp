// Values as people write them in flags and settings.
#pragma once

#include <chrono>
#include <concepts>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "henge/result.hpp"

namespace henge::cli {

Result<std::uint64_t> parse_whole_number(std::string_view text, std::uint64_t most);
Result<double> parse_number(std::string_view text);
/// Bytes: "4096", "512MiB", "1.5GB". K, M, G and T alone are powers of 1,024.
Result<std::uint64_t> parse_size(std::string_view text);
/// "250ms", "2s", "1.5m", "1h". A bare number is seconds.
Result<std::chrono::milliseconds> parse_duration(std::string_view text);
/// A relative path starts from `base`. `~` and `~/x` start from the home directory and `~user/x`
/// from that user's, as in a shell, unless the path exists as it is written: version 0.1.0 took `~`
/// for a name, and a node must find the data that it stored there.
Result<std::filesystem::path> resolve_path(std::string_view text,
                                           const std::filesystem::path& base);
/// The same, from the current directory.
Result<std::filesystem::path> parse_path(std::string_view text);
/// Items with commas between them.
Result<std::vector<std::string>> parse_list(std::string_view text);
Result<std::string> parse_address(std::string_view text);
Result<std::vector<std::string>> parse_addresses(std::string_view text);

/// The usual parser for the type.
template <class T>
Result<T> parse_as(std::string_view text) {
  if constexpr (std::same_as<T, std::string>) {
    return std::string(text);
  } else if constexpr (std::same_as<T, std::filesystem::path>) {
    return parse_path(text);
  } else if constexpr (std::same_as<T, std::vector<std::string>>) {
    return parse_list(text);
  } else if constexpr (std::same_as<T, std::chrono::milliseconds>) {
    return parse_duration(text);
  } else if constexpr (std::same_as<T, double>) {
    return parse_number(text);
  } else {
    static_assert(std::unsigned_integral<T>);
    const auto number = parse_whole_number(text, std::numeric_limits<T>::max());
    if (!number) return number.error();
    return static_cast<T>(*number);
  }
}

/// Takes the text of a flag or setting. An error is wrong usage.
using Setter = std::function<Result<void>(std::string_view)>;

template <class T, class Parse>
Setter into(T& target, Parse parse) {
  return [&target, parse](std::string_view text) -> Result<void> {
    auto value = parse(text);
    if (!value) return value.error();
    target = std::move(*value);
    return {};
  };
}

template <class T>
Setter into(T& target) {
  return into(target, parse_as<T>);
}

template <class T>
Setter into(std::optional<T>& target) {
  return into(target, parse_as<T>);
}

}  // namespace henge::cli
