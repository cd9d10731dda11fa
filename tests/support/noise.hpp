// Bytes that do not compress, so that they are as large on a disk or a wire as in a test.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace henge::test {

/// The same for the same arguments. The standard engines are slow in unoptimised test code.
inline std::string noise(std::size_t size, std::uint64_t seed = 1) {
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>((seed = seed * 6364136223846793005 + 1) >> 56);
  return bytes;
}

}  // namespace henge::test
