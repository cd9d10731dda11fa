#include "net/base64.hpp"

#include <openssl/evp.h>

#include <algorithm>

namespace henge::net {
namespace {

/// Runs one of OpenSSL's base64 functions, which write a zero byte after at most `size` others.
std::string convert(decltype(EVP_EncodeBlock)* function, std::string_view from, std::size_t size) {
  std::string to(size + 1, '\0');
  const int written =
      function(reinterpret_cast<unsigned char*>(to.data()),
               reinterpret_cast<const unsigned char*>(from.data()), static_cast<int>(from.size()));
  to.resize(std::max(written, 0));
  return to;
}

}  // namespace

std::string to_base64(std::string_view bytes) {
  return convert(EVP_EncodeBlock, bytes, (bytes.size() + 2) / 3 * 4);
}

std::optional<std::string> from_base64(std::string_view text) {
  auto bytes = convert(EVP_DecodeBlock, text, text.size());
  const std::size_t padding = text.size() - (text.find_last_not_of('=') + 1);
  bytes.resize(bytes.size() - std::min(padding, bytes.size()));
  // OpenSSL overlooks some faults, which would not survive the way back.
  if (to_base64(bytes) != text) return std::nullopt;
  return bytes;
}

}  // namespace henge::net
