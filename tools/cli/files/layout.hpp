// How a CSV or TSV file is laid out, judged from its first rows: the delimiter, any title and
// header, and the columns of the key and the value.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/files/formats.hpp"
#include "tools/cli/files/rows.hpp"

namespace henge::cli {

struct Layout {
  Dialect dialect;
  std::vector<std::string> names{"key", "value"};  ///< Of the columns: trimmed, in lower case.
  std::size_t key = 0;
  std::size_t value = 1;
  /// The header, or each first row, has spaces around a cell, so those may be mere layout.
  bool padded = false;
};

/// A row's cells as a Layout's names.
std::vector<std::string> names_in(const Row& row);

/// Consumes all that comes before the first row of data.
Result<Layout> read_layout(TextFile& file, const TableOptions& options, const Intake& intake);

}  // namespace henge::cli
