// The table files that stand for a copy when it is sent to another node.
#pragma once

#include <filesystem>
#include <vector>

#include "engine/rocks/database.hpp"

namespace henge::engine {

/// Puts files into the directory that hold the copy as it was at some moment during the call.
Result<std::vector<TableFile>> export_tables(Database& database, const Family& family,
                                             const std::filesystem::path& directory);

}  // namespace henge::engine
