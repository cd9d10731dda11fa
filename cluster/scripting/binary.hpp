// Numbers as the bytes of a binary format.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace henge::scripting {

enum class ByteOrder : std::uint8_t { little, big };

/// Appends the lowest `size` bytes, which are at most 8.
inline void append_bits(std::string& out, std::uint64_t bits, std::size_t size, ByteOrder order) {
  for (std::size_t i = 0; i < size; ++i)
    out += static_cast<char>(bits >> 8 * (order == ByteOrder::big ? size - 1 - i : i));
}

inline std::uint64_t read_bits(std::string_view bytes, ByteOrder order) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const unsigned char byte = bytes[order == ByteOrder::big ? i : bytes.size() - 1 - i];
    bits = bits << 8 | byte;
  }
  return bits;
}

/// From 1 to 8 bytes, in two's complement.
inline std::int64_t read_signed(std::string_view bytes, ByteOrder order) {
  const std::size_t spare = 64 - 8 * bytes.size();
  return static_cast<std::int64_t>(read_bits(bytes, order) << spare) >> spare;
}

/// Rounds toward zero. What is out of range, or no number, gives the lowest value, as it does in
/// Redis on x86.
inline std::int64_t to_int64(double number) {
  return number >= -0x1p63 && number < 0x1p63 ? static_cast<std::int64_t>(number) : INT64_MIN;
}

}  // namespace henge::scripting
