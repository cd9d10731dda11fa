#include "cluster/core/commands/errors.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "cluster/core/keyspace/workspace.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster::commands {

std::string wrong_arity(std::string_view command) {
  return fmt::format("ERR wrong number of arguments for '{}' command", command);
}

std::string key_too_long() {
  return fmt::format("ERR a key is at most {} KiB", net::max_key_bytes >> 10);
}

std::string reply_too_large() {
  return fmt::format("ERR a reply is at most {} MiB", max_reply_bytes >> 20);
}

std::string too_much_written() {
  return fmt::format("ERR a command or script writes at most {} MiB", Workspace::max_bytes >> 20);
}

std::optional<std::string_view> database_error(std::string_view index) {
  const auto number = net::parse_integer(index);
  if (!number) return not_an_integer;
  if (!std::in_range<std::int32_t>(*number)) {
    return "ERR value is out of range, value must between -2147483648 and 2147483647";
  }
  if (*number < 0 || *number >= engine::database_count) return "ERR DB index is out of range";
  return std::nullopt;
}

std::string quotable(std::string_view text) {
  std::string shown(text.substr(0, max_quoted_bytes));
  std::ranges::replace_if(
      shown, [](unsigned char byte) { return byte < ' ' || byte == 0x7f; }, ' ');
  return shown;
}

}  // namespace henge::cluster::commands
