// A HOST:PORT as people write it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "henge/result.hpp"

namespace henge::net {

struct Address {
  std::string host;  ///< A name or an IP address, without brackets.
  std::uint16_t port = 0;

  /// An IPv6 address goes in brackets: "[::1]:7379".
  static Result<Address> parse(std::string_view text);
  std::string to_string() const;

  bool operator==(const Address&) const = default;
};

}  // namespace henge::net
