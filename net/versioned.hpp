// A stored value: the number of its format, and then the value as the codec writes it.
#pragma once

#include <fmt/core.h>

#include "henge/result.hpp"
#include "net/codec.hpp"

namespace henge::net {

/// `name` is for errors: "the cluster map".
template <class T>
Result<T> decode_versioned(std::string_view bytes, std::uint32_t format, std::string_view name) {
  Decoder decoder(bytes);
  std::uint32_t found = 0;
  if (decoder.read(found) && found > format) {
    return Error{Errc::refused, fmt::format("{} has format {}, and this version reads up to {}",
                                            name, found, format)};
  }
  auto value = decoded<T>(decoder.rest());
  if (found != format || !value) return Error{Errc::corruption, fmt::format("{} is damaged", name)};
  return std::move(*value);
}

}  // namespace henge::net
