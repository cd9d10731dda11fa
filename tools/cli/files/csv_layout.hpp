// What the first rows of CSV or TSV show: the delimiter, any title and header, and the columns of
// the key and the value.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/cli/files/csv_syntax.hpp"
#include "tools/cli/files/formats.hpp"

namespace henge::cli {

struct Layout {
  Dialect dialect;
  std::vector<std::string> names{"key", "value"};  ///< Of the columns: trimmed, in lower case.
  std::vector<std::string> headings{};  ///< The same in their own case, if there is a header.
  std::size_t key = 0;
  std::optional<std::size_t> value = 1;  ///< Nothing for the whole row.
  /// The header, or each first row, has spaces around a cell, so those may be mere layout.
  bool padded = false;
};

/// The row's cells, as Layout::names would have them.
std::vector<std::string> names_in(const Row& row);

/// Consumes all that comes before the first row of data.
Result<Layout> read_layout(TextFile& file, const CsvOptions& options, const EntrySink& sink);

}  // namespace henge::cli
