// Matches Lua 5.1's patterns. Lua's own matcher cannot be stopped, though it may take exponential
// time, and a long pattern makes it overflow the C stack.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "cluster/scripting/meter.hpp"

namespace henge::scripting {

/// A fault in the pattern is raised as an error of Lua's, when matching comes to it.
class Matcher {
 public:
  /// As in Lua 5.1, the pattern ends at a zero byte. A leading ^ is for the caller to remove.
  Matcher(lua_State* lua, std::string_view text, std::string_view pattern);

  /// Where the match that starts at `start` ends, if there is one.
  std::optional<std::size_t> match_at(std::size_t start);

  // Of the last match.
  int captures() const { return count_; }
  /// In a pattern with no captures, number 0 is the whole match.
  void push_capture(int number) const;
  /// Pushes them all, or else the whole match. Gives how many that is.
  int push_captures() const;

 private:
  struct Capture {
    enum class Kind { open, closed, position };
    Kind kind;
    std::size_t start;
    std::size_t end;
  };
  /// Where in the text a match ends.
  using End = std::optional<std::size_t>;

  // `at` is a place in the text, and `item` one in the pattern.
  End match(std::size_t at, std::size_t item);
  End match_items(std::size_t at, std::size_t item);
  End open_capture(std::size_t at, std::size_t item);
  End close_capture(std::size_t at, std::size_t item);
  End repeat(std::size_t at, std::size_t item, std::size_t item_end);
  /// For %b, %f and %1 to %9. Moves `item` past it.
  End match_escape(std::size_t at, std::size_t& item);
  End match_balanced(std::size_t at, char open, char close);

  std::size_t end_of_class(std::size_t item) const;
  bool accepts(std::size_t at, std::size_t item, std::size_t item_end);
  bool in_set(unsigned char byte, std::size_t item, std::size_t item_end) const;
  char symbol(std::size_t item) const { return item < pattern_.size() ? pattern_[item] : '\0'; }

  lua_State* lua_;
  Meter& meter_;
  std::string_view text_;
  std::string_view pattern_;
  std::string_view whole_;
  int depth_ = 0;
  int count_ = 0;
  std::array<Capture, LUA_MAXCAPTURES> captures_;
};

}  // namespace henge::scripting
