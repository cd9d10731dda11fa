// The big-endian numbers of which the storage's keys and values are made.
#pragma once

#include <boost/endian/conversion.hpp>

#include <algorithm>
#include <string>
#include <string_view>

#include "engine/position.hpp"

namespace henge::engine {

template <class Number>
void append_field(std::string& out, Number number) {
  const Number big = boost::endian::native_to_big(number);
  out.append(reinterpret_cast<const char*>(&big), sizeof big);
}

/// Requires that `in` is long enough.
template <class Number>
Number take_field(std::string_view& in) {
  Number big{};
  std::copy_n(in.begin(), sizeof big, reinterpret_cast<char*>(&big));
  in.remove_prefix(sizeof big);
  return boost::endian::big_to_native(big);
}

inline constexpr std::size_t position_bytes = sizeof(Term) + sizeof(Index);

inline void append_position(std::string& out, Position position) {
  append_field(out, position.term);
  append_field(out, position.index);
}

inline Position take_position(std::string_view& in) {
  return {take_field<Term>(in), take_field<Index>(in)};
}

}  // namespace henge::engine
