#include "net/address.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace henge::net {

Result<Address> Address::parse(std::string_view text) {
  const Error malformed{Errc::invalid_argument,
                        fmt::format("{:?} is not an address: expected HOST:PORT", text)};
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return malformed;
  std::string_view host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
  } else if (host.find(':') != std::string_view::npos) {
    return malformed;
  }
  if (host.empty() || std::ranges::any_of(host, [](char c) { return c <= ' ' || c > '~'; })) {
    return malformed;
  }
  Address address{.host = std::string(host)};
  const char* const end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data() + colon + 1, end, address.port);
  if (parsed.ec != std::errc{} || parsed.ptr != end) return malformed;
  return address;
}

std::string Address::to_string() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

}  // namespace henge::net
