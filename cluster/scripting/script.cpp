#include "cluster/scripting/script.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cluster/core/commands/errors.hpp"
#include "cluster/scripting/redis_library.hpp"

namespace henge::scripting {
namespace {

/// They lift limits that Henge does not have, or describe servers that it is not.
constexpr auto flags_without_effect = std::to_array<std::string_view>(
    {"allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"});

/// Removes the text up to the next of `separators`, and any that follow.
std::string_view take_word(std::string_view& text, std::string_view separators) {
  const std::string_view word = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(std::min(text.find_first_not_of(separators, word.size()), text.size()));
  return word;
}

Error unexpected(std::string_view what, std::string_view word) {
  return {Errc::invalid_argument,
          fmt::format("ERR {}: {}", what, cluster::commands::quotable(word))};
}

Result<Script::Writes> parse_shebang(std::string_view line) {
  constexpr std::string_view spaces = " \t\r";
  constexpr std::string_view flags_option = "flags=";
  if (const std::string_view engine = take_word(line, spaces); engine != "#!lua")
    return unexpected("Unexpected engine in script shebang", engine);
  auto writes = Script::Writes::some;
  while (!line.empty()) {
    std::string_view flags = take_word(line, spaces);
    if (!flags.starts_with(flags_option)) return unexpected("Unknown lua shebang option", flags);
    for (flags.remove_prefix(flags_option.size()); !flags.empty();) {
      const std::string_view flag = take_word(flags, ",");
      if (flag == "no-writes") {
        writes = Script::Writes::none;
      } else if (std::ranges::count(flags_without_effect, flag) == 0) {
        return unexpected("Unexpected flag in script shebang", flag);
      }
    }
  }
  return writes;
}

}  // namespace

Result<Script> Script::of(std::string_view source, std::uint64_t id) {
  if (source.size() > max_bytes) {
    return Error{Errc::invalid_argument,
                 fmt::format("ERR a script is at most {} MiB", max_bytes >> 20)};
  }
  Script script{.id = id, .sha1 = sha1_of(source), .source = std::make_shared<std::string>(source)};
  script.body = *script.source;
  if (!source.starts_with("#!")) return script;

  const std::size_t line_end = source.find('\n');
  if (line_end == std::string_view::npos)
    return Error{Errc::invalid_argument, "ERR Invalid script shebang"};
  const auto writes = parse_shebang(source.substr(0, line_end));
  if (!writes) return writes.error();
  script.writes = *writes;
  // The line break stays, so that errors name the right lines.
  script.body.remove_prefix(line_end);
  return script;
}

}  // namespace henge::scripting
