#include "net/resp/requests.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <optional>

namespace henge::net {
namespace {

/// The buffer starts small, as most connections are idle, and grows while reads fill it.
constexpr std::size_t first_capacity = max_unauthenticated_bytes;
/// The most that one read takes, which bounds the requests queued at once.
constexpr std::size_t max_read_bytes = std::size_t{128} << 10;
/// A buffer that a large request has grown beyond this is given back.
constexpr std::size_t max_kept_bytes = std::size_t{1} << 20;

/// A line such as "$12\r\n".
struct Header {
  enum { whole, partial, invalid } state = partial;
  std::int64_t number = 0;
  std::size_t size = 0;
};

/// `bytes` starts with the type, which the caller has checked.
inline Header read_header(std::string_view bytes) {
  constexpr std::size_t max_digits = 18;
  const bool negative = bytes.size() > 1 && bytes[1] == '-';
  const std::size_t first = negative ? 2 : 1;
  std::int64_t number = 0;
  std::size_t end = first;
  for (; end < bytes.size() && bytes[end] >= '0' && bytes[end] <= '9'; ++end) {
    if (end - first == max_digits) return {Header::invalid};
    number = number * 10 + (bytes[end] - '0');
  }
  if (end == bytes.size()) return {};
  if (end == first || bytes[end] != '\r') return {Header::invalid};
  if (end + 1 == bytes.size()) return {};
  if (bytes[end + 1] != '\n') return {Header::invalid};
  return {Header::whole, negative ? -number : number, end + 2};
}

/// The usual argument, if `bytes` start with it: one of less than 1,000 bytes, which is whole.
inline std::optional<std::string_view> short_argument(std::string_view bytes) {
  constexpr std::size_t shortest = std::string_view("$0\r\n\r\n").size();
  const auto digit = [&](std::size_t at) { return static_cast<unsigned char>(bytes[at] - '0'); };
  const auto ends_line = [&](std::size_t at) { return std::memcmp(&bytes[at], "\r\n", 2) == 0; };
  if (bytes.size() < shortest || bytes[0] != '$' || digit(1) > 9) return std::nullopt;
  std::size_t size = digit(1);
  std::size_t end = 2;
  for (; end < 4 && digit(end) <= 9; ++end) size = size * 10 + digit(end);
  const std::size_t start = end + 2;
  if (start + size + 2 > bytes.size() || !ends_line(end) || !ends_line(start + size))
    return std::nullopt;
  return std::string_view(&bytes[start], size);
}

bool is_blank(char byte) {
  return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

/// Removes what follows a backslash between double quotes, and returns the byte that it stands for.
char take_escape(std::string_view& rest) {
  constexpr std::string_view letters = "nrtba";
  constexpr std::string_view meanings = "\n\r\t\b\a";
  const char letter = rest.front();
  rest.remove_prefix(1);
  unsigned char byte = 0;
  const auto hex = rest.substr(0, 2);
  if (letter == 'x' &&
      std::from_chars(hex.data(), hex.data() + hex.size(), byte, 16).ptr - hex.data() == 2) {
    rest.remove_prefix(2);
    return static_cast<char>(byte);
  }
  const auto index = letters.find(letter);
  return index == std::string_view::npos ? letter : meanings[index];
}

/// Removes a word, quoted as redis-cli quotes, and writes its bytes from `out` on. They are never
/// more than it has read, so `out` may be where the word starts. Null if a quote is unbalanced.
char* take_word(std::string_view& rest, char* out) {
  char quote = 0;
  while (!rest.empty() && (quote != 0 || !is_blank(rest.front()))) {
    const char byte = rest.front();
    rest.remove_prefix(1);
    if (quote == 0 && (byte == '"' || byte == '\'')) {
      quote = byte;
    } else if (quote != 0 && byte == quote) {
      return rest.empty() || is_blank(rest.front()) ? out : nullptr;
    } else if (byte == '\\' && !rest.empty() &&
               (quote == '"' || (quote == '\'' && rest.front() == '\''))) {
      *out++ = take_escape(rest);
    } else {
      *out++ = byte;
    }
  }
  return quote == 0 ? out : nullptr;
}

/// A web page can make a browser send a request here, whose lines would otherwise run as commands.
bool is_http(Arguments words, bool first_request) {
  if (words.empty()) return false;
  if (is_word(words[0], "post") || is_word(words[0], "host:")) return true;
  return first_request && words.size() == 3 && words[2].starts_with("HTTP/") &&
         (words[1].starts_with('/') || words[1].starts_with("http") || words[1] == "*");
}

}  // namespace

std::span<char> RequestReader::space() {
  const std::size_t kept = buffer_.unparsed().size();
  // Small reads keep a stranger's buffer small, and its queue too, which costs more than the bytes.
  const std::size_t read_bytes = restricted_ ? max_unauthenticated_bytes : max_read_bytes;
  std::size_t capacity = buffer_.capacity();
  if (capacity > max_kept_bytes && kept <= max_read_bytes) {
    capacity = 2 * max_read_bytes;
    arguments_ = std::vector<std::string_view>();
  } else if (buffer_.full() && (kept > capacity / 8 * 7 || capacity < read_bytes)) {
    capacity = std::clamp(2 * capacity, first_capacity, max_request_bytes + max_read_bytes);
  }
  const std::span<char> room = buffer_.make_room(capacity);
  return room.first(std::min(room.size(), read_bytes));
}

void RequestReader::received(std::size_t size) {
  if (!error_.empty()) return;
  buffer_.received(size);
  parse();
}

void RequestReader::parse() {
  arguments_.clear();
  requests_.clear();
  next_ = 0;
  while (!buffer_.unparsed().empty() && error_.empty()) {
    const std::span<char> bytes = buffer_.unparsed();
    const std::size_t first = arguments_.size();
    const std::size_t size =
        bytes[0] == '*' ? parse_multibulk({bytes.data(), bytes.size()}) : parse_inline(bytes);
    if (size == 0) break;
    buffer_.consume(size);
    progress_ = {};
    if (arguments_.size() == first) continue;
    requests_.push_back({first, arguments_.size() - first});
    first_request_ = false;
  }
  if (!error_.empty()) buffer_.consume(buffer_.unparsed().size());
}

std::size_t RequestReader::parse_inline(std::span<char> bytes) {
  const std::string_view text(bytes.data(), bytes.size());
  const std::size_t end = std::min(text.find('\n', progress_.bytes), text.size());
  progress_.bytes = end;
  if (!allows(end)) return 0;
  const bool ends_in_return = end > 0 && text[end - 1] == '\r';
  if (end - (ends_in_return ? 1 : 0) > max_inline_bytes) {
    return fail(
        fmt::format("too big inline request (the limit is {} KiB)", max_inline_bytes >> 10));
  }
  if (end == text.size()) return 0;

  const std::size_t first = arguments_.size();
  for (auto rest = text.substr(0, end); !rest.empty();) {
    if (is_blank(rest.front())) {
      rest.remove_prefix(1);
      continue;
    }
    char* word = bytes.data() + (rest.data() - text.data());
    const char* word_end = take_word(rest, word);
    if (word_end == nullptr) return fail("unbalanced quotes in request");
    arguments_.emplace_back(word, word_end - word);
  }
  if (is_http(Arguments(arguments_).subspan(first), first_request_)) {
    return fail("this port speaks Redis's protocol, not HTTP");
  }
  return end + 1;
}

std::size_t RequestReader::parse_multibulk(std::string_view bytes) {
  // Views cannot be kept while the buffer may move, so a request that comes in pieces is checked
  // as they arrive, and walked once more when it is whole.
  if (progress_.bytes != 0 && walk_arguments(bytes, progress_, false) == 0) return 0;

  const Header header = read_header(bytes);
  if (header.state == Header::partial) return 0;
  if (header.state == Header::invalid) return fail("invalid multibulk length");
  if (header.number <= 0) return header.size;
  const auto count = static_cast<std::size_t>(header.number);
  if (count > max_arguments) {
    return fail(fmt::format("invalid multibulk length (a request has at most {} arguments)",
                            max_arguments));
  }
  Progress done{header.size, count};
  const std::string_view allowed =
      bytes.substr(0, restricted_ ? max_unauthenticated_bytes : max_request_bytes);
  for (; done.missing_arguments > 0; --done.missing_arguments) {
    const auto argument =
        short_argument({allowed.data() + done.bytes, allowed.size() - done.bytes});
    if (!argument) return walk_arguments(bytes, done, true);
    arguments_.emplace_back(argument->data(), argument->size());
    done.bytes = argument->data() + argument->size() + 2 - bytes.data();
  }
  return done.bytes;
}

std::size_t RequestReader::walk_arguments(std::string_view bytes, Progress from, bool keep) {
  auto [offset, missing] = from;
  for (; missing > 0 && offset < bytes.size(); --missing) {
    if (bytes[offset] != '$') return fail(fmt::format("expected '$', got '{}'", bytes[offset]));
    const Header header = read_header(bytes.substr(offset));
    if (header.state == Header::partial) break;
    if (header.state == Header::invalid || header.number < 0) return fail("invalid bulk length");
    const auto size = static_cast<std::size_t>(header.number);
    const std::size_t start = offset + header.size;
    const std::size_t end = start + size + 2;
    if (!allows(end)) break;
    if (size > max_value_bytes) {
      return fail(
          fmt::format("invalid bulk length (a value is at most {} MiB)", max_value_bytes >> 20));
    }
    if (end > max_request_bytes) {
      return fail(fmt::format("a request is at most {} MiB", max_request_bytes >> 20));
    }
    if (end > bytes.size()) break;
    if (bytes[end - 2] != '\r' || bytes[end - 1] != '\n') {
      return fail("a bulk string is longer than its length says");
    }
    if (keep) arguments_.emplace_back(bytes.data() + start, size);
    offset = end;
  }
  if (missing == 0) return offset;
  progress_ = {offset, missing};
  return 0;
}

bool RequestReader::allows(std::size_t request_bytes) {
  if (!restricted_ || request_bytes <= max_unauthenticated_bytes) return true;
  if (requests_.empty()) {
    fail(fmt::format("a request before AUTH is at most {} KiB", max_unauthenticated_bytes >> 10));
  }
  return false;
}

std::size_t RequestReader::fail(std::string_view reason) {
  error_ = fmt::format("Protocol error: {}", reason);
  return 0;
}

}  // namespace henge::net
