#include "tools/cli/files/csv_layout.hpp"

#include <algorithm>
#include <span>

#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

constexpr std::size_t sample_rows = 20;
constexpr std::string_view common_delimiters = ",;\t";
/// These count only with a header, as values are full of them.
constexpr std::string_view rare_delimiters = "|";

struct PlacedRow {
  Row row;
  std::size_t offset = 0;
};

/// The first rows that are not blank, as far as they can be read in this dialect.
std::vector<PlacedRow> sample(const TextFile& file, Dialect dialect) {
  std::vector<PlacedRow> rows;
  for (std::size_t offset = 0; offset < file.text().size() && rows.size() < sample_rows;) {
    auto row = parse_row(file.text().substr(offset), file.ended(), dialect);
    if (!row || !*row) break;
    if (!(*row)->blank()) rows.push_back({**row, offset});
    offset += (*row)->size;
  }
  return rows;
}

std::vector<std::string> headings_in(const Row& row) {
  std::vector<std::string> headings;
  headings.reserve(row.cells.size());
  for (const Cell& cell : row.cells) {
    // After a padding space a quote does not open a cell, yet the name is plain to see.
    auto name = trimmed(cell.text);
    if (name.size() > 2 && name.starts_with('"') && name.ends_with('"')) {
      name = name.substr(1, name.size() - 2);
    }
    headings.emplace_back(name);
  }
  return headings;
}

/// `wanted` is in lower case, as the names are.
bool has_names(const std::vector<std::string>& names, const Columns& wanted) {
  return std::ranges::count(names, wanted.key) > 0 &&
         (wanted.value.empty() || std::ranges::count(names, wanted.value) > 0);
}

/// Two cells, and perhaps a delimiter after them.
bool is_pair(const PlacedRow& placed) {
  const auto& cells = placed.row.cells;
  return cells.size() == 2 || (cells.size() == 3 && cells[2].text.empty());
}

Result<void> skip_line(TextFile& file) {
  while (true) {
    const auto row = parse_row(file.text(), file.ended(), {.quotes = false});
    if (*row) return file.consume((*row)->size);
    if (auto read = file.read_more(); !read) return read;
  }
}

/// Excel's own first line: "sep=;".
std::optional<char> declared_delimiter(std::string_view text) {
  if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
  constexpr std::string_view lead = "sep=";
  if (!text.starts_with(lead) || text.size() <= lead.size()) return std::nullopt;
  if (line_end_size(text.substr(lead.size() + 1)) == 0) return std::nullopt;
  return text[lead.size()];
}

/// A title has one cell. With more it could be data, and the header a key called "key".
Result<void> pass_title(const TextFile& file, const PlacedRow& title, const PlacedRow& header,
                        const EntrySink& sink) {
  const auto names = names_in(title.row);
  const std::uint64_t header_line = file.line_at(header.offset);
  if (std::ssize(names) - std::ranges::count(names, "") > 1) {
    return bad_line(header_line,
                    "this looks like a header, but line {} looks like data; give "
                    "--skip-lines {} to start at the header, or --no-header",
                    file.line_at(title.offset), header_line - 1);
  }
  sink.note(fmt::format("line {}: {} is taken for a title, and is not imported",
                        file.line_at(title.offset), excerpt(title.row.cells.front().text)));
  return {};
}

/// Sets the places of the key and the value, which the layout's names must have.
Result<void> choose_columns(Layout& layout, const Columns& wanted, std::uint64_t line,
                            const EntrySink& sink) {
  const auto& names = layout.names;
  const bool whole_row = wanted.value.empty();
  layout.key = std::ranges::find(names, wanted.key) - names.begin();
  layout.value.reset();
  if (!whole_row) layout.value = std::ranges::find(names, wanted.value) - names.begin();
  for (std::size_t i = 0; i < names.size(); ++i) {
    const bool chosen = i == layout.key || i == layout.value;
    const auto twins = chosen ? std::ranges::count(names, names[i])
                              : std::ranges::count(layout.headings, layout.headings[i]);
    if (!names[i].empty() && twins > 1 && (chosen || whole_row)) {
      return bad_line(line, "two columns are called {}", excerpt(names[i]));
    }
  }
  if (whole_row && names.front().empty()) {
    sink.note(fmt::format("line {}: the first column has no name, and is not imported", line));
  }
  return {};
}

/// The last of `rows` is the header.
Result<Layout> read_header(TextFile& file, Dialect dialect, std::span<const PlacedRow> rows,
                           const Columns& wanted, const EntrySink& sink) {
  const PlacedRow& header = rows.back();
  for (const PlacedRow& title : rows.first(rows.size() - 1)) {
    if (auto passed = pass_title(file, title, header, sink); !passed) return passed.error();
  }
  Layout layout{dialect, names_in(header.row), headings_in(header.row)};
  const std::uint64_t line = file.line_at(header.offset);
  if (auto chosen = choose_columns(layout, wanted, line, sink); !chosen) return chosen.error();
  const bool is_usual = wanted.key == "key" && wanted.value == "value";
  for (std::size_t i = 0; i < layout.names.size(); ++i) {
    const auto& name = layout.names[i];
    const Cell& cell = header.row.cells[i];
    layout.padded = layout.padded || (!cell.quoted && cell.text != trimmed(cell.text));
    if (is_usual && i != layout.key && i != layout.value && !name.empty()) {
      sink.note(fmt::format("line {}: the column {} is not imported", line, excerpt(name)));
    }
  }
  if (auto passed = file.consume(header.offset + header.row.size); !passed) return passed.error();
  return layout;
}

/// The delimiter that splits the most rows in two. A tab is never there by chance.
Result<char> guess_delimiter(const TextFile& file, Dialect dialect) {
  const auto pairs = [&](char delimiter) {
    return std::ranges::count_if(sample(file, {delimiter, dialect.quotes, dialect.trim}), is_pair);
  };
  char best = dialect.delimiter;
  for (const char delimiter : common_delimiters) {
    if (pairs(delimiter) > pairs(best)) best = delimiter;
  }
  if (pairs(best) == 0) return best;
  if (dialect.delimiter == '\t' && pairs('\t') > 0) return '\t';
  for (const char rival : common_delimiters) {
    if (rival == best || pairs(rival) < pairs(best)) continue;
    return bad_line(file.line(), "both {} and {} split each row in two; give --delimiter",
                    excerpt({&best, 1}), excerpt({&rival, 1}));
  }
  return best;
}

/// With `all_data` the user has said that the first row is neither a header nor a title.
Result<Layout> judge_without_header(const TextFile& file, Dialect dialect, bool all_data,
                                    const EntrySink& sink) {
  Layout layout{dialect};
  const auto rows = sample(file, dialect);
  if (rows.empty() || !is_pair(rows[0])) return layout;
  const auto all_have = [&](const auto& trait) {
    return rows.size() > 1 && std::ranges::all_of(rows, [&](const PlacedRow& each) {
             return is_pair(each) && trait(each.row.cells);
           });
  };
  if (all_have([](const auto& cells) { return cells.size() == 3; })) layout.names.emplace_back();
  if (all_data) return layout;
  layout.padded = all_have(
      [](const auto& cells) { return !cells[1].quoted && cells[1].text.starts_with(' '); });

  const auto& [first, offset] = rows[0];
  const auto name = excerpt(first.cells[0].text);
  if (first.cells[1].text.empty() && rows.size() > 1 && rows[1].offset > offset + first.size) {
    return bad_line(
        file.line_at(offset),
        "{} looks like a title; give --skip-lines {} if it is, or --no-header if it is a key", name,
        file.line_at(offset));
  }
  sink.note(fmt::format("there is no key,value header, so {} on line {} is taken for a key", name,
                        file.line_at(offset)));
  return layout;
}

struct WideTable {
  Dialect dialect;
  std::ptrdiff_t agreeing_rows = 0;
  PlacedRow first{};  ///< Of those rows.
};

/// The dialect in which most of the first rows have the same number of cells, above `narrowest`.
WideTable find_wide_table(const TextFile& file, Dialect dialect, std::string_view delimiters,
                          std::size_t narrowest) {
  const auto width_of = [](const PlacedRow& placed) { return placed.row.cells.size(); };
  WideTable best{dialect};
  for (const char delimiter : delimiters) {
    dialect.delimiter = delimiter;
    const auto rows = sample(file, dialect);
    for (const PlacedRow& placed : rows) {
      const auto agreeing = std::ranges::count(rows, width_of(placed), width_of);
      const auto is_filled = [](const Cell& cell) { return !cell.text.empty(); };
      const std::size_t filled = std::ranges::count_if(placed.row.cells, is_filled);
      if (filled > narrowest && agreeing > best.agreeing_rows) best = {dialect, agreeing, placed};
    }
  }
  return best;
}

/// With --no-header, the columns of a wide table are called 1, 2, 3 and so on.
Result<Layout> number_columns(const TextFile& file, const WideTable& table, const Columns& wanted,
                              const EntrySink& sink) {
  Layout layout{table.dialect, {}};
  while (layout.names.size() < table.first.row.cells.size()) {
    layout.names.push_back(std::to_string(layout.names.size() + 1));
  }
  layout.headings = layout.names;
  if (!has_names(layout.names, wanted)) {
    return bad_line(file.line(), "with --no-header, the columns are called 1 to {}",
                    layout.names.size());
  }
  if (auto chosen = choose_columns(layout, wanted, file.line(), sink); !chosen)
    return chosen.error();
  return layout;
}

/// For a file that has no header with the names that were given.
Result<Layout> read_without_names(const TextFile& file, const WideTable& table, bool no_header,
                                  const Columns& wanted, const EntrySink& sink) {
  const auto rows = sample(file, table.dialect);
  if (rows.empty() && trimmed(file.text()).empty()) return Layout{table.dialect};
  if (rows.empty())
    return bad_line(file.line(), "this cannot be read as a row; are its quotes in order?");
  if (no_header) return number_columns(file, table, wanted, sink);
  const Row& first = table.agreeing_rows > 0 ? table.first.row : rows[0].row;
  const bool has_key = has_names(names_in(first), {wanted.key});
  return bad_line(file.line_at(table.first.offset), "no column is called {}; the table has {}",
                  excerpt(has_key ? wanted.value : wanted.key),
                  list_names(headings_in(first), "column"));
}

Result<void> refuse_if_wide(const TextFile& file, Dialect dialect, std::string_view delimiters) {
  const WideTable table = find_wide_table(file, dialect, delimiters, 2);
  for (const char delimiter : delimiters) {
    dialect.delimiter = delimiter;
    if (std::ranges::count_if(sample(file, dialect), is_pair) >= table.agreeing_rows) return {};
  }
  return bad_line(file.line_at(table.first.offset),
                  "the table has {}. Name the key's with --key, and the value's with --value; "
                  "without --value, each row is stored as a JSON object",
                  list_names(headings_in(table.first.row), "column"));
}

}  // namespace

std::vector<std::string> names_in(const Row& row) {
  std::vector<std::string> names = headings_in(row);
  for (std::string& name : names) name = lower_case(name);
  return names;
}

Result<Layout> read_layout(TextFile& file, const CsvOptions& options, const EntrySink& sink) {
  const auto declared = declared_delimiter(file.text());
  for (auto lines = std::max(options.skip_lines, declared ? 1U : 0U);
       lines > 0 && !(file.ended() && file.text().empty()); --lines) {
    if (auto skipped = skip_line(file); !skipped) return skipped.error();
  }
  const auto known = options.delimiter ? options.delimiter : declared;
  Dialect dialect{known.value_or(options.usual_delimiter), !options.no_quotes, options.trim};

  std::string candidates(1, dialect.delimiter);
  if (!known) candidates.append(common_delimiters).append(rare_delimiters);
  const bool named = !options.columns.key.empty();
  const Columns wanted = named ? Columns{lower_case(trimmed(options.columns.key)),
                                         lower_case(trimmed(options.columns.value))}
                               : Columns{"key", "value"};
  const WideTable table = find_wide_table(file, dialect, candidates, 1);
  // One name may well be a whole row in the wrong dialect, or a title.
  const bool has_one_name = named && wanted.value.empty() && table.agreeing_rows > 1;
  const auto is_header = [&](const PlacedRow& placed) {
    const auto names = names_in(placed.row);
    const auto filled = std::ssize(names) - std::ranges::count(names, "");
    return has_names(names, wanted) && (!has_one_name || filled > 1);
  };
  for (const char delimiter : options.no_header ? "" : candidates) {
    const Dialect candidate{delimiter, dialect.quotes, dialect.trim};
    const auto rows = sample(file, candidate);
    const auto header = std::ranges::find_if(rows, is_header);
    if (header == rows.end()) continue;
    return read_header(file, candidate, {rows.begin(), header + 1}, wanted, sink);
  }

  if (named) return read_without_names(file, table, options.no_header, wanted, sink);
  if (auto narrow = refuse_if_wide(file, dialect, candidates); !narrow) return narrow.error();
  if (!known) {
    const auto guessed = guess_delimiter(file, dialect);
    if (!guessed) return guessed.error();
    dialect.delimiter = *guessed;
  }
  return judge_without_header(file, dialect, options.no_header, sink);
}

}  // namespace henge::cli
