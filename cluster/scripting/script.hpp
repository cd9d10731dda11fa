// A script's text, and what its first line declares.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "henge/result.hpp"

namespace henge::scripting {

struct Script {
  /// What a line such as "#!lua flags=no-writes" says.
  enum class Writes : std::uint8_t { undeclared, some, none };

  static constexpr std::size_t max_bytes = std::size_t{1} << 20;

  /// An error's message has its class. The text may still fail to compile.
  static Result<Script> of(std::string_view source, std::uint64_t id);

  std::uint64_t id = 0;  ///< No other text has had it.
  std::string sha1;
  std::shared_ptr<const std::string> source;
  std::string_view body;  ///< The part of the source that is Lua.
  Writes writes = Writes::undeclared;
};

}  // namespace henge::scripting
