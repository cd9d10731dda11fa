// What a fuzz target is made of. Each file here that ends in _fuzz.cpp is one, and defines fuzz().
#pragma once

#include <cstdlib>
#include <string_view>

namespace henge::test {

/// Feeds one input to a parser. It must return for any bytes, unless a require() fails.
void fuzz(std::string_view input);

inline void require(bool promise) {
  if (!promise) std::abort();
}

/// Removes the first byte and returns it, or 0 if there is none.
inline unsigned take_byte(std::string_view& input) {
  if (input.empty()) return 0;
  const auto byte = static_cast<unsigned char>(input.front());
  input.remove_prefix(1);
  return byte;
}

}  // namespace henge::test
