// Reads the rows of CSV and TSV, each of which must fit the layout that the first ones have shown.
#include <algorithm>

#include "net/resp/writer.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/csv_layout.hpp"

namespace henge::cli {
namespace {

/// Why the row cannot be taken as it is, if it cannot.
std::optional<std::string> problem_with(const Row& row, const Layout& layout) {
  const auto& names = layout.names;
  const auto named = std::ranges::find_if(names.rbegin(), names.rend(), &std::string::size).base();
  if (std::ssize(row.cells) < named - names.begin()) {
    return fmt::format("{} is {}, where {} were expected", excerpt(row.cells[0].text),
                       row.cells.size() == 1 ? "alone" : "in a short row",
                       counted(named - names.begin(), "cell"));
  }
  if (row.cells.size() > names.size()) {
    return fmt::format("{}, where {} were expected; a cell that holds {} must be in quotes",
                       counted(row.cells.size(), "cell"), names.size(),
                       excerpt({&layout.dialect.delimiter, 1}));
  }
  for (std::size_t i = 0; i < row.cells.size(); ++i) {
    const auto& [text, quoted] = row.cells[i];
    if (i > layout.value.value_or(0) && names[i].empty() && !text.empty()) {
      return fmt::format("{} is in a column with no name", excerpt(text));
    }
    if (layout.padded && !quoted && text != trimmed(text)) {
      return fmt::format(
          "{} has spaces around it that may be mere layout; give --trim to drop them, or start the "
          "file with key,value to keep them",
          excerpt(text));
    }
  }
  const Cell& key = row.cells[layout.key];
  if (key.text.empty() && !key.quoted) return R"(the key is missing; write an empty key as "")";
  return std::nullopt;
}

std::string as_json_object(const Row& row, const Layout& layout) {
  std::string object = "{";
  for (std::size_t i = 0; i < row.cells.size(); ++i) {
    if (layout.headings[i].empty()) continue;
    if (object.size() > 1) object += ',';
    write_json_string(layout.headings[i], object);
    object += ':';
    write_json_string(row.cells[i].text, object);
  }
  return object + '}';
}

Result<void> take_row(std::uint64_t line, Row& row, bool ends_file, const Layout& layout,
                      const EntrySink& sink) {
  if (row.blank()) return {};
  if (const auto problem = problem_with(row, layout)) return bad_line(line, "{}", *problem);
  if (net::is_word(row.cells[layout.key].text, layout.names[layout.key]) &&
      names_in(row) == layout.names) {
    sink.note(fmt::format("line {}: this looks like a header, but is taken for data", line));
  }
  const auto key = trimmed(row.cells[layout.key].text);
  if (ends_file && (net::is_word(key, "total") || net::is_word(key, "grand total"))) {
    sink.note(fmt::format("line {}: this looks like a row of totals, but is taken for data", line));
  }
  Piece piece{row.cells[layout.key].text};
  piece.value =
      layout.value ? std::move(row.cells[*layout.value].text) : as_json_object(row, layout);
  return sink.entry(line, std::move(piece));
}

}  // namespace

Result<void> read_csv(TextFile& file, const CsvOptions& options, const EntrySink& sink) {
  const auto layout = read_layout(file, options, sink);
  if (!layout) return layout.error();
  while (!file.ended() || !file.text().empty()) {
    const std::uint64_t line = file.line();
    auto row = parse_row(file.text(), file.ended(), layout->dialect);
    if (!row) return bad_line(line, "{}", row.error().message);
    if (!*row) {
      if (auto read = file.read_more(); !read) return read;
      continue;
    }
    if (auto passed = file.consume((*row)->size); !passed) return passed;
    const bool ends_file =
        file.ended() && file.text().find_first_not_of("\r\n") == std::string_view::npos;
    if (auto taken = take_row(line, **row, ends_file, *layout, sink); !taken) return taken;
  }
  return {};
}

}  // namespace henge::cli
