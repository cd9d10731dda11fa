// The numbers that name a partition and a point in its history, as types that do not mix.
#pragma once

#include <compare>
#include <cstdint>
#include <type_traits>

namespace henge {

enum class Partition : std::uint32_t {};
/// Counts a partition's primaries: one term never has two.
enum class Term : std::uint64_t {};
/// Counts a partition's log entries, across terms.
enum class Index : std::uint64_t {};

template <class Number>
  requires std::is_enum_v<Number>
constexpr auto raw(Number number) {
  return static_cast<std::underlying_type_t<Number>>(number);
}

template <class Number>
  requires std::is_enum_v<Number>
constexpr Number next(Number number) {
  return static_cast<Number>(raw(number) + 1);
}

/// The last log entry that a copy has applied. Copies at equal positions hold equal data.
struct Position {
  Term term{};
  Index index{};

  auto operator<=>(const Position&) const = default;
};

}  // namespace henge
