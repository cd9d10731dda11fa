#include "net/resp/replies.hpp"

#include <algorithm>
#include <utility>

namespace henge::net {
namespace {

constexpr std::size_t max_depth = 32;
constexpr std::size_t max_line_bytes = std::size_t{64} << 10;
constexpr std::int64_t max_elements = std::int64_t{1} << 40;

/// A scalar, or the header of an array.
struct Token {
  enum State { whole, partial, invalid } state = whole;
  Reply::Kind kind = Reply::Kind::null;
  std::string_view text;
  std::int64_t number = 0;  ///< An integer, or an array's size.
  std::size_t size = 0;
};

/// Completes `token`, which has the length line, with the bytes that follow it.
Token read_bulk(Token token, std::string_view bytes) {
  const auto length = static_cast<std::size_t>(token.number);
  if (length > max_request_bytes) return {Token::invalid};
  if (bytes.size() < token.size + length + 2) return {Token::partial};
  if (bytes.substr(token.size + length, 2) != "\r\n") return {Token::invalid};
  auto text = bytes.substr(token.size, length);
  if (bytes[0] == '=') text.remove_prefix(std::min(text.size(), std::string_view("txt:").size()));
  return {.kind = Reply::Kind::bulk, .text = text, .size = token.size + length + 2};
}

Token read_token(std::string_view bytes) {
  const auto end = bytes.substr(0, max_line_bytes).find("\r\n");
  if (end == std::string_view::npos) {
    return {bytes.size() < max_line_bytes ? Token::partial : Token::invalid};
  }
  if (end == 0) return {Token::invalid};
  const char type = bytes[0];
  const auto line = bytes.substr(1, end - 1);
  const std::size_t size = end + 2;
  if (type == '+') return {.kind = Reply::Kind::simple, .text = line, .size = size};
  if (type == '-') return {.kind = Reply::Kind::error, .text = line, .size = size};
  if (type == ',') return {.kind = Reply::Kind::bulk, .text = line, .size = size};
  if (type == '_' && line.empty()) return {.size = size};

  const auto number = parse_integer(line);
  if (!number) return {Token::invalid};
  if (type == ':') return {.kind = Reply::Kind::integer, .number = *number, .size = size};
  if ((type == '$' || type == '*') && *number == -1) return {.size = size};
  if (*number < 0 || *number > max_elements) return {Token::invalid};
  if (type == '$' || type == '=') return read_bulk({.number = *number, .size = size}, bytes);
  if (type != '*' && type != '~' && type != '>' && type != '%') return {Token::invalid};
  return {.kind = Reply::Kind::array, .number = type == '%' ? 2 * *number : *number, .size = size};
}

/// Moves tokens from the front of `bytes` to the builder, until its reply is whole.
Token::State build(std::string_view& bytes, ValueBuilder& builder) {
  do {
    const Token token = read_token(bytes);
    if (token.state != Token::whole) return token.state;
    if (builder.depth() > max_depth) return Token::invalid;
    bytes.remove_prefix(token.size);
    builder.add(token.kind, token.text, token.number);
  } while (builder.depth() > 0);
  return Token::whole;
}

}  // namespace

void ReplyReader::feed(std::string_view bytes) {
  if (start_ > buffer_.size() / 2) {
    buffer_.erase(0, start_);
    start_ = 0;
  }
  buffer_.append(bytes);
}

Result<std::optional<Reply>> ReplyReader::next() {
  auto rest = std::string_view(buffer_).substr(start_);
  const Token::State state = build(rest, builder_);
  start_ = buffer_.size() - rest.size();
  if (state == Token::partial) return std::optional<Reply>();
  if (state == Token::whole) return std::optional(std::exchange(reply_, {}));
  return Error{Errc::corruption, "the server's reply is not in Redis's protocol"};
}

std::optional<Reply> parse_reply(std::string_view bytes) {
  Reply reply;
  ValueBuilder builder(reply);
  if (build(bytes, builder) != Token::whole || !bytes.empty()) return std::nullopt;
  return reply;
}

std::optional<std::string_view> take_reply(std::string_view& bytes) {
  std::size_t size = 0;
  for (std::size_t missing = 1; missing > 0; --missing) {
    const Token token = read_token(bytes.substr(size));
    if (token.state != Token::whole || missing > bytes.size()) return std::nullopt;
    if (token.kind == Reply::Kind::array) missing += token.number;
    size += token.size;
  }
  const auto reply = bytes.substr(0, size);
  bytes.remove_prefix(size);
  return reply;
}

std::optional<std::size_t> take_array(std::string_view& bytes) {
  const Token token = read_token(bytes);
  if (token.state != Token::whole || token.kind != Reply::Kind::array) return std::nullopt;
  bytes.remove_prefix(token.size);
  return token.number;
}

}  // namespace henge::net
