#include "tools/cli/sources/redis_url.hpp"

#include <algorithm>
#include <charconv>

#include "engine/record.hpp"
#include "net/text.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

constexpr std::string_view after_scheme = "://";
constexpr std::string_view default_port = ":6379";

std::string scheme_of(std::string_view text) {
  const std::size_t end = text.find(after_scheme);
  return end == std::string_view::npos ? "" : lower_case(text.substr(0, end));
}

/// A % that two hexadecimal digits do not follow stands for itself.
std::string percent_decoded(std::string_view text) {
  std::string bytes;
  for (std::size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<unsigned char>(text[i]);
    if (unsigned char coded = 0; byte == '%' && i + 2 < text.size()) {
      const char* digits = &text[i + 1];
      if (std::from_chars(digits, digits + 2, coded, 16).ptr == digits + 2) {
        byte = coded;
        i += 2;
      }
    }
    bytes.push_back(static_cast<char>(byte));
  }
  return bytes;
}

}  // namespace

bool RedisUrl::is_one(std::string_view text) {
  const std::string scheme = scheme_of(text);
  return scheme == "redis" || scheme == "rediss" || scheme == "valkey" || scheme == "valkeys";
}

Result<RedisUrl> RedisUrl::parse(std::string_view text) {
  const Error malformed =
      bad_input("the source must look like redis://[user:password@]HOST:PORT[/DB]");
  if (!is_one(text)) return malformed;
  const std::string scheme = scheme_of(text);
  RedisUrl url{.tls = scheme == "rediss" || scheme == "valkeys"};
  text.remove_prefix(scheme.size() + after_scheme.size());

  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    std::string_view access = text.substr(0, at);
    // As for redis-cli, one word alone is a password.
    if (const std::size_t colon = access.find(':'); colon != std::string_view::npos) {
      url.user = percent_decoded(access.substr(0, colon));
      access.remove_prefix(colon + 1);
    }
    url.password = percent_decoded(access);
    text.remove_prefix(at + 1);
  }

  const std::size_t slash = std::min(text.find('/'), text.size());
  std::string host(text.substr(0, slash));
  if (host.ends_with(']') || host.find(':') == std::string::npos) host += default_port;
  auto address = net::Address::parse(host);
  if (!address) return malformed;
  url.address = std::move(*address);
  if (slash + 1 >= text.size()) return url;
  const auto database = net::parse_number<std::uint32_t>(text.substr(slash + 1));
  if (!database) return malformed;
  if (*database >= engine::database_count) {
    return bad_input("Henge has databases 0 to {}, and none for database {}",
                     engine::database_count - 1, *database);
  }
  url.database = static_cast<std::uint8_t>(*database);
  return url;
}

}  // namespace henge::cli
