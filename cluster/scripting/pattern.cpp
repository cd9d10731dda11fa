#include "cluster/scripting/pattern.hpp"

#include <algorithm>
#include <cctype>

namespace henge::scripting {
namespace {

/// Of captures and repetitions in one pattern, as in later versions of Lua.
constexpr int max_depth = 200;

/// Whether the byte is one that % and this letter stand for.
bool in_class(unsigned char byte, unsigned char letter) {
  const auto unless_capital = [&](int found) { return (found != 0) == (letter >= 'a'); };
  // clang-format off
  switch (letter) {
    case 'a': case 'A': return unless_capital(std::isalpha(byte));
    case 'c': case 'C': return unless_capital(std::iscntrl(byte));
    case 'd': case 'D': return unless_capital(std::isdigit(byte));
    case 'l': case 'L': return unless_capital(std::islower(byte));
    case 'p': case 'P': return unless_capital(std::ispunct(byte));
    case 's': case 'S': return unless_capital(std::isspace(byte));
    case 'u': case 'U': return unless_capital(std::isupper(byte));
    case 'w': case 'W': return unless_capital(std::isalnum(byte));
    case 'x': case 'X': return unless_capital(std::isxdigit(byte));
    case 'z': case 'Z': return unless_capital(byte == 0 ? 1 : 0);
    default: return byte == letter;
  }
  // clang-format on
}

bool is_special_escape(char letter) {
  return letter == 'b' || letter == 'f' || (letter >= '0' && letter <= '9');
}

}  // namespace

Matcher::Matcher(lua_State* lua, std::string_view text, std::string_view pattern)
    : lua_(lua),
      meter_(Meter::of(lua)),
      text_(text),
      pattern_(pattern.substr(0, pattern.find('\0'))) {}

std::optional<std::size_t> Matcher::match_at(std::size_t start) {
  count_ = 0;
  const End end = match(start, 0);
  if (end) whole_ = text_.substr(start, *end - start);
  return end;
}

void Matcher::push_capture(int number) const {
  if (number == 0 && count_ == 0) return push(lua_, whole_);
  if (number >= count_) raise(lua_, "invalid capture index");
  const auto& [kind, start, end] = captures_[number];
  if (kind == Capture::Kind::open) raise(lua_, "unfinished capture");
  if (kind == Capture::Kind::position)
    return lua_pushinteger(lua_, static_cast<lua_Integer>(start + 1));
  meter_.count_steps(end - start);
  push(lua_, text_.substr(start, end - start));
}

int Matcher::push_captures() const {
  const int count = std::max(count_, 1);
  luaL_checkstack(lua_, count, "too many captures");
  for (int number = 0; number < count; ++number) push_capture(number);
  return count;
}

Matcher::End Matcher::match(std::size_t at, std::size_t item) {
  if (++depth_ > max_depth) raise(lua_, "pattern too complex");
  meter_.count_steps(1);
  const End end = match_items(at, item);
  --depth_;
  return end;
}

Matcher::End Matcher::match_items(std::size_t at, std::size_t item) {
  while (item < pattern_.size()) {
    const char first = pattern_[item];
    if (first == '(') return open_capture(at, item + 1);
    if (first == ')') return close_capture(at, item + 1);
    if (first == '$' && item + 1 == pattern_.size()) return at == text_.size() ? End(at) : End();
    if (first == '%' && is_special_escape(symbol(item + 1))) {
      const End end = match_escape(at, item);
      if (!end) return end;
      at = *end;
      continue;
    }

    const std::size_t item_end = end_of_class(item);
    const char suffix = symbol(item_end);
    if (suffix == '*' || suffix == '+' || suffix == '-') return repeat(at, item, item_end);
    const bool accepted = accepts(at, item, item_end);
    if (suffix == '?') {
      if (const End end = accepted ? match(at + 1, item_end + 1) : End()) return end;
      item = item_end + 1;
      continue;
    }
    if (!accepted) return std::nullopt;
    ++at;
    item = item_end;
  }
  return at;
}

Matcher::End Matcher::open_capture(std::size_t at, std::size_t item) {
  if (count_ == LUA_MAXCAPTURES) raise(lua_, "too many captures");
  const bool is_position = symbol(item) == ')';
  captures_[count_++] = {is_position ? Capture::Kind::position : Capture::Kind::open, at, at};
  const End end = match(at, is_position ? item + 1 : item);
  if (!end) --count_;
  return end;
}

Matcher::End Matcher::close_capture(std::size_t at, std::size_t item) {
  int number = count_ - 1;
  while (number >= 0 && captures_[number].kind != Capture::Kind::open) --number;
  if (number < 0) raise(lua_, "invalid pattern capture");
  Capture& capture = captures_[number];
  capture = {Capture::Kind::closed, capture.start, at};
  const End end = match(at, item);
  if (!end) capture.kind = Capture::Kind::open;
  return end;
}

Matcher::End Matcher::repeat(std::size_t at, std::size_t item, std::size_t item_end) {
  const char suffix = pattern_[item_end];
  const std::size_t rest = item_end + 1;
  if (suffix == '-') {
    End end = match(at, rest);
    while (!end && accepts(at, item, item_end)) end = match(++at, rest);
    return end;
  }
  const std::size_t shortest = suffix == '+' ? at + 1 : at;
  while (accepts(at, item, item_end)) ++at;
  for (std::size_t beyond = at + 1; beyond > shortest; --beyond) {
    if (const End end = match(beyond - 1, rest)) return end;
  }
  return std::nullopt;
}

Matcher::End Matcher::match_escape(std::size_t at, std::size_t& item) {
  const char letter = pattern_[item + 1];
  item += 2;
  if (letter == 'b') {
    if (item + 2 > pattern_.size()) raise(lua_, "unbalanced pattern");
    item += 2;
    return match_balanced(at, pattern_[item - 2], pattern_[item - 1]);
  }
  if (letter == 'f') {
    if (symbol(item) != '[') raise(lua_, "missing '[' after '%f' in pattern");
    const std::size_t set = item;
    item = end_of_class(set);
    meter_.count_steps(item - set);
    const bool enters = !in_set(at == 0 ? '\0' : text_[at - 1], set, item) &&
                        in_set(at == text_.size() ? '\0' : text_[at], set, item);
    return enters ? End(at) : End();
  }
  const int number = letter - '1';
  if (number < 0 || number >= count_ || captures_[number].kind == Capture::Kind::open)
    raise(lua_, "invalid capture index");
  const auto& [kind, start, end] = captures_[number];
  meter_.count_steps(1 + end - start);
  const bool repeats = kind == Capture::Kind::closed &&
                       text_.substr(at).starts_with(text_.substr(start, end - start));
  return repeats ? End(at + end - start) : End();
}

Matcher::End Matcher::match_balanced(std::size_t at, char open, char close) {
  if (at == text_.size() || text_[at] != open) return std::nullopt;
  std::size_t unclosed = 1;
  while (++at < text_.size()) {
    meter_.count_steps(1);
    if (text_[at] == close) {
      if (--unclosed == 0) return at + 1;
    } else if (text_[at] == open) {
      ++unclosed;
    }
  }
  return std::nullopt;
}

std::size_t Matcher::end_of_class(std::size_t item) const {
  if (pattern_[item] == '%') {
    if (item + 1 == pattern_.size()) raise(lua_, "malformed pattern (ends with '%')");
    return item + 2;
  }
  if (pattern_[item] != '[') return item + 1;
  // A set's first member may be a bracket.
  for (std::size_t next = symbol(item + 1) == '^' ? item + 2 : item + 1; next < pattern_.size();) {
    next += pattern_[next] == '%' ? 2 : 1;
    if (symbol(next) != ']') continue;
    meter_.count_steps(next - item);
    return next + 1;
  }
  raise(lua_, "malformed pattern (missing ']')");
}

bool Matcher::accepts(std::size_t at, std::size_t item, std::size_t item_end) {
  meter_.count_steps(item_end - item);
  if (at == text_.size()) return false;
  switch (pattern_[item]) {
    case '.':
      return true;
    case '%':
      return in_class(text_[at], pattern_[item + 1]);
    case '[':
      return in_set(text_[at], item, item_end);
    default:
      return pattern_[item] == text_[at];
  }
}

bool Matcher::in_set(unsigned char byte, std::size_t item, std::size_t item_end) const {
  const bool negated = pattern_[item + 1] == '^';
  const std::size_t bracket = item_end - 1;
  bool found = false;
  for (std::size_t next = negated ? item + 2 : item + 1; next < bracket && !found; ++next) {
    const unsigned char member = pattern_[next];
    if (member == '%') {
      found = in_class(byte, pattern_[++next]);
    } else if (next + 2 < bracket && pattern_[next + 1] == '-') {
      next += 2;
      found = member <= byte && byte <= static_cast<unsigned char>(pattern_[next]);
    } else {
      found = member == byte;
    }
  }
  return found != negated;
}

}  // namespace henge::scripting
