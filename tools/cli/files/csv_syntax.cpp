#include "tools/cli/files/csv_syntax.hpp"

#include <algorithm>

#include "tools/cli/display/text.hpp"
#include "tools/cli/files/formats.hpp"

namespace henge::cli {
namespace {

void skip_spaces(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
}

/// Takes a cell from its opening quote to its closing one. False if there is none of the latter.
bool take_quoted(std::string_view& text, std::string& cell) {
  while (true) {
    const auto quote = text.find('"', 1);
    if (quote == std::string_view::npos) return false;
    cell.append(text.substr(1, quote - 1));
    text.remove_prefix(quote + 1);
    if (!text.starts_with('"')) return true;
    cell += '"';
  }
}

std::string_view take_unquoted(std::string_view& text, char delimiter) {
  const auto end =
      std::ranges::find_if(text, [=](char c) { return c == delimiter || c == '\n' || c == '\r'; });
  const auto cell = text.substr(0, end - text.begin());
  text.remove_prefix(cell.size());
  return cell;
}

/// In quotes if any reader could mistake it without them.
void write_cell(std::string_view cell, std::string& out) {
  if (cell.find_first_of("\",;\t\r\n") == std::string_view::npos && trimmed(cell) == cell &&
      !cell.starts_with(byte_order_mark)) {
    out.append(cell);
    return;
  }
  out += '"';
  for (const char c : cell) out.append(c == '"' ? 2 : 1, c);
  out += '"';
}

}  // namespace

bool Row::blank() const {
  // `"",` is how an empty key with an empty value is written.
  return std::ranges::all_of(cells, [&](const Cell& cell) {
    return cell.quoted == cells.front().quoted &&
           (cell.quoted ? cell.text.empty() : trimmed(cell.text).empty());
  });
}

Result<std::optional<Row>> parse_row(std::string_view text, bool ended, Dialect dialect) {
  const std::size_t available = text.size();
  // Files that were joined end to end have a mark in the middle too.
  if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
  Row row;
  while (true) {
    if (dialect.trim) skip_spaces(text);
    Cell& cell = row.cells.emplace_back();
    cell.quoted = dialect.quotes && text.starts_with('"');
    if (cell.quoted && !take_quoted(text, cell.text)) {
      if (!ended) return std::nullopt;
      return bad_input("a quote is never closed; if quotes are plain text here, give --no-quotes");
    }
    const auto as_written = take_unquoted(text, dialect.delimiter);
    const auto bare = dialect.trim ? trimmed(as_written) : as_written;
    if (cell.quoted && !bare.empty()) {
      return bad_input(
          "{} follows a closing quote; double each quote inside a cell, or give --no-quotes",
          excerpt(bare));
    }
    cell.text.append(bare);
    if (!text.starts_with(dialect.delimiter)) break;
    text.remove_prefix(1);
  }
  if (text.empty() && !ended) return std::nullopt;
  row.size = available - text.size() + line_end_size(text);
  return row;
}

bool is_formula(std::string_view cell) {
  if (cell.empty() || std::string_view("=+-@\t\r").find(cell.front()) == std::string_view::npos) {
    return false;
  }
  const bool has_sign = cell.front() == '+' || cell.front() == '-';
  return !has_sign || !to_number(cell.substr(1));
}

Result<void> write_csv_row(const Piece& entry, char delimiter, bool escape_formulas,
                           std::string& out) {
  const auto is_text = [](std::string_view cell) {
    return is_utf8(cell) && cell.find('\0') == std::string_view::npos;
  };
  if (!is_text(entry.key) || !is_text(entry.value)) {
    return bad_input(
        "the entry {} is not text, which CSV and TSV cannot hold; export as JSON Lines",
        excerpt(entry.key));
  }
  const auto write = [&](const std::string& cell, char after) {
    write_cell(escape_formulas && is_formula(cell) ? "'" + cell : cell, out);
    out += after;
  };
  if (entry.key.empty()) out += R"("")";
  write(entry.key, delimiter);
  write(entry.value, '\n');
  return {};
}

}  // namespace henge::cli
