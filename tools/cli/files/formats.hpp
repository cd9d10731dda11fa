// Entries to and from JSON Lines, CSV and TSV.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cluster/backup/piece.hpp"
#include "tools/cli/files/text_file.hpp"

namespace henge::cli {

using backup::Piece;

/// Where a reader sends what it finds.
struct EntrySink {
  /// An error ends the reading.
  std::function<Result<void>(std::uint64_t line, Piece)> entry;
  /// Anything that was passed over or assumed, so that nothing is in silence.
  std::function<void(std::string_view)> note;
};

/// Which of a table's columns, or of an object's fields, to take. They are named in any case.
struct Columns {
  std::string key{};    ///< Empty for a file in Henge's own layout.
  std::string value{};  ///< Empty for the whole row, as a JSON object.
};

/// For a message: "3 columns: 'id', 'name', 'price'".
std::string list_names(const std::vector<std::string>& names, std::string_view noun);

/// Each of these says what a file alone may leave in doubt.
struct CsvOptions {
  char usual_delimiter = ',';
  std::optional<char> delimiter{};
  std::uint32_t skip_lines = 0;
  bool no_header = false;
  bool no_quotes = false;
  bool trim = false;
  Columns columns{};
};

// A reader stops at the first line that it cannot be sure of, and names that line and the cause.

Result<void> read_json_lines(TextFile& file, const EntrySink& sink, const Columns& columns = {});
Result<void> read_csv(TextFile& file, const CsvOptions& options, const EntrySink& sink);

/// Appends a line that reads back as exactly this piece.
void write_json_line(const Piece& piece, std::string& out);
/// Appends the text, which must be UTF-8, in quotes.
void write_json_string(std::string_view text, std::string& out);

/// Whether a spreadsheet would run the cell rather than show it.
bool is_formula(std::string_view cell);
/// Appends a row for a string, without the expiry. Refuses a key or value that is not text.
Result<void> write_csv_row(const Piece& entry, char delimiter, bool escape_formulas,
                           std::string& out);

}  // namespace henge::cli
