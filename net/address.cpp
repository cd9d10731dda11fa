#include "net/address.hpp"

#include <fmt/format.h>

#include "net/text.hpp"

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
  const auto port = parse_number<std::uint16_t>(text.substr(colon + 1));
  if (host.empty() || !is_visible(host) || !port) return malformed;
  return Address{std::string(host), *port};
}

std::string Address::to_string() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port)
                                             : fmt::format("[{}]:{}", host, port);
}

}  // namespace henge::net
