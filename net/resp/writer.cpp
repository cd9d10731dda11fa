#include "net/resp/writer.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "net/text.hpp"

namespace henge::net {
namespace {

constexpr std::string_view crlf = "\r\n";
constexpr std::size_t max_short_bytes = 255;

template <class Number>
void write_number(std::string& out, char type, Number number) {
  constexpr std::size_t max_digits = 20;
  std::array<char, 1 + max_digits + crlf.size()> line;
  line[0] = type;
  char* end = std::to_chars(&line[1], &line[1 + max_digits], number).ptr;
  end = std::copy(crlf.begin(), crlf.end(), end);
  out.append(line.data(), end - line.data());
}

/// One append costs less than four.
void write_short_bulk(std::string& out, std::string_view bytes) {
  std::array<char, max_short_bytes + std::string_view("$123\r\n\r\n").size()> text;
  char* end = text.data();
  *end++ = '$';
  const auto size = static_cast<unsigned>(bytes.size());
  if (size >= 100) *end++ = static_cast<char>('0' + size / 100);
  if (size >= 10) *end++ = static_cast<char>('0' + size / 10 % 10);
  *end++ = static_cast<char>('0' + size % 10);
  end = std::copy(crlf.begin(), crlf.end(), end);
  end = std::copy(bytes.begin(), bytes.end(), end);
  end = std::copy(crlf.begin(), crlf.end(), end);
  out.append(text.data(), end - text.data());
}

void write_line(std::string& out, char type, std::string_view text) {
  out.push_back(type);
  for (const char byte : text) out.push_back(byte == '\r' || byte == '\n' ? ' ' : byte);
  out.push_back('\r');
  out.push_back('\n');
}

}  // namespace

void write_request(std::string& out, Arguments arguments) {
  write_array(out, arguments.size());
  for (const auto argument : arguments) write_bulk(out, argument);
}

void write_simple(std::string& out, std::string_view text) {
  write_line(out, '+', text);
}

void write_error(std::string& out, std::string_view text) {
  write_line(out, '-', text);
}

std::string error_reply(std::string_view text) {
  std::string reply;
  write_error(reply, text);
  return reply;
}

void write_integer(std::string& out, std::int64_t number) {
  write_number(out, ':', number);
}

void write_bulk(std::string& out, std::string_view bytes) {
  if (bytes.size() <= max_short_bytes) return write_short_bulk(out, bytes);
  write_number(out, '$', bytes.size());
  // Or else the line end would make a large value's buffer double.
  const std::size_t size = out.size() + bytes.size() + crlf.size();
  if (size > out.capacity()) out.reserve(size);
  out.append(bytes);
  out.push_back('\r');
  out.push_back('\n');
}

void write_array(std::string& out, std::size_t size) {
  write_number(out, '*', size);
}

void write_null(std::string& out, bool resp3) {
  out.append(resp3 ? "_\r\n" : "$-1\r\n");
}

void write_null_array(std::string& out, bool resp3) {
  out.append(resp3 ? "_\r\n" : "*-1\r\n");
}

void write_map(std::string& out, std::size_t size, bool resp3) {
  write_number(out, resp3 ? '%' : '*', resp3 ? size : 2 * size);
}

void write_set(std::string& out, std::size_t size, bool resp3) {
  write_number(out, resp3 ? '~' : '*', size);
}

void write_push(std::string& out, std::size_t size, bool resp3) {
  write_number(out, resp3 ? '>' : '*', size);
}

void write_real(std::string& out, std::string_view digits, bool resp3) {
  resp3 ? write_line(out, ',', digits) : write_bulk(out, digits);
}

void write_text(std::string& out, std::string_view text, bool resp3) {
  const std::string_view format = resp3 ? "txt:" : "";
  write_number(out, resp3 ? '=' : '$', format.size() + text.size());
  out.append(format).append(text).append(crlf);
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
  if (text != "0" && (text.starts_with('0') || text.starts_with("-0"))) return std::nullopt;
  return parse_number<std::int64_t>(text);
}

}  // namespace henge::net
