// The binary form of peer messages and of the cluster map. A struct is its fields in order, so
// adding, removing or reordering a field of an encoded struct changes a format.
//
//   unsigned integer, enum, bool   LEB128
//   duration, time point           its count, as 64 unsigned bits
//   double                         its IEEE 754 bits, as an integer
//   string, vector                 the length, then the bytes or elements
//   optional                       a bool, then the value if there is one
//   variant                        the index, then the value
#pragma once

#include <boost/pfr/core.hpp>

#include <array>
#include <bit>
#include <chrono>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

namespace henge::net {
namespace detail {

template <class T, template <class...> class Template>
inline constexpr bool is_a = false;
template <template <class...> class Template, class... Arguments>
inline constexpr bool is_a<Template<Arguments...>, Template> = true;

template <class T>
concept Text = std::is_same_v<T, std::string> || std::is_same_v<T, std::string_view>;

inline constexpr std::size_t max_number_bytes = 10;

inline void encode_number(std::uint64_t number, std::string& out) {
  if (number < 0x80) return out.push_back(static_cast<char>(number));
  std::array<char, max_number_bytes> bytes;
  std::size_t size = 0;
  for (; number >= 0x80; number >>= 7) bytes[size++] = static_cast<char>(number | 0x80);
  bytes[size++] = static_cast<char>(number);
  out.append(bytes.data(), size);
}

}  // namespace detail

/// Appends `value` to `out`.
template <class T>
void encode(const T& value, std::string& out) {
  if constexpr (std::is_unsigned_v<T> || std::is_enum_v<T>) {
    detail::encode_number(static_cast<std::uint64_t>(value), out);
  } else if constexpr (std::is_same_v<T, double>) {
    encode(std::bit_cast<std::uint64_t>(value), out);
  } else if constexpr (detail::is_a<T, std::chrono::duration>) {
    encode(static_cast<std::uint64_t>(value.count()), out);
  } else if constexpr (detail::is_a<T, std::chrono::time_point>) {
    encode(value.time_since_epoch(), out);
  } else if constexpr (detail::Text<T>) {
    encode(value.size(), out);
    out.append(value);
  } else if constexpr (std::ranges::sized_range<T>) {
    encode(value.size(), out);
    for (const auto& element : value) encode(element, out);
  } else if constexpr (detail::is_a<T, std::optional>) {
    encode(value.has_value(), out);
    if (value) encode(*value, out);
  } else if constexpr (detail::is_a<T, std::variant>) {
    encode(value.index(), out);
    std::visit([&](const auto& held) { encode(held, out); }, value);
  } else {
    boost::pfr::for_each_field(value, [&](const auto& field) { encode(field, out); });
  }
}

template <class T>
std::string encoded(const T& value) {
  std::string out;
  encode(value, out);
  return out;
}

/// Reads values from bytes that may be damaged. It allocates only for elements that are there.
/// A decoded string_view points into the bytes. An enum is checked only against its width.
class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : rest_(bytes) {}

  bool done() const { return rest_.empty(); }
  std::string_view rest() const { return rest_; }

  /// On failure `value` and the decoder are left in no particular state.
  template <class T>
  [[nodiscard]] bool read(T& value) {
    if constexpr (std::is_unsigned_v<T>) {
      std::uint64_t number = 0;
      if (!read_number(number) || number > std::numeric_limits<T>::max()) return false;
      value = static_cast<T>(number);
      return true;
    } else if constexpr (std::is_enum_v<T>) {
      return read_as<std::make_unsigned_t<std::underlying_type_t<T>>>(value);
    } else if constexpr (std::is_same_v<T, double>) {
      std::uint64_t bits = 0;
      if (!read(bits)) return false;
      value = std::bit_cast<double>(bits);
      return true;
    } else if constexpr (detail::is_a<T, std::chrono::duration>) {
      return read_as<std::uint64_t>(value);
    } else if constexpr (detail::is_a<T, std::chrono::time_point>) {
      return read_as<typename T::duration>(value);
    } else if constexpr (detail::Text<T>) {
      std::size_t size = 0;
      if (!read(size) || size > rest_.size()) return false;
      value = rest_.substr(0, size);
      rest_.remove_prefix(size);
      return true;
    } else if constexpr (detail::is_a<T, std::vector>) {
      std::size_t size = 0;
      if (!read(size) || size > rest_.size()) return false;
      value.clear();
      while (value.size() < size) {
        if (!read(value.emplace_back())) return false;
      }
      return true;
    } else if constexpr (detail::is_a<T, std::optional>) {
      bool present = false;
      value.reset();
      return read(present) && (!present || read(value.emplace(typename T::value_type{})));
    } else if constexpr (detail::is_a<T, std::variant>) {
      std::size_t index = 0;
      return read(index) &&
             read_alternative(value, index, std::make_index_sequence<std::variant_size_v<T>>{});
    } else {
      bool good = true;
      boost::pfr::for_each_field(value, [&](auto& field) { good = good && read(field); });
      return good;
    }
  }

 private:
  bool read_number(std::uint64_t& number) {
    const std::string_view bytes = rest_.substr(0, detail::max_number_bytes);
    std::uint64_t sum = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      const std::uint64_t byte = static_cast<unsigned char>(bytes[i]);
      sum |= (byte & 0x7f) << 7 * i;
      if (byte >= 0x80) continue;
      rest_.remove_prefix(i + 1);
      number = sum;
      return i + 1 < detail::max_number_bytes || byte <= 1;
    }
    return false;
  }

  template <class Stored, class T>
  bool read_as(T& value) {
    Stored stored{};
    if (!read(stored)) return false;
    value = static_cast<T>(stored);
    return true;
  }

  template <class Variant, std::size_t... indices>
  bool read_alternative(Variant& value, std::size_t index, std::index_sequence<indices...>) {
    return ((index == indices && read(value.template emplace<indices>())) || ...);
  }

  std::string_view rest_;
};

/// The value that `bytes` hold, if they hold exactly one.
template <class T>
std::optional<T> decoded(std::string_view bytes) {
  Decoder decoder(bytes);
  T value{};
  if (!decoder.read(value) || !decoder.done()) return std::nullopt;
  return value;
}

}  // namespace henge::net
