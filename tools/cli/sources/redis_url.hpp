// redis://[user:password@]HOST[:PORT][/DB], and rediss:// for TLS.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "net/address.hpp"

namespace henge::cli {

struct RedisUrl {
  net::Address address;
  bool tls = false;
  std::string user{};
  std::string password{};
  std::optional<std::uint8_t> database{};  ///< Nothing for all.

  /// Whether the text starts as one. Valkey's own names for the schemes count too.
  static bool is_one(std::string_view text);
  /// No error repeats the password.
  static Result<RedisUrl> parse(std::string_view text);

  bool operator==(const RedisUrl&) const = default;
};

}  // namespace henge::cli
