// RocksDB table files that belong to no database, with keys and records as a copy has them.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "engine/record.hpp"
#include "henge/result.hpp"

namespace henge::engine {

class TableWriter {
 public:
  /// The file is made by the first add(), as a table cannot be empty.
  explicit TableWriter(std::filesystem::path path);
  ~TableWriter();

  /// In order of hash and key.
  Result<void> add(Key key, const Record& record);
  /// Syncs the file, if there is one.
  Result<void> finish();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// Looks records up, in any order.
class TableReader {
 public:
  /// The file is opened by the first find().
  explicit TableReader(std::filesystem::path path);
  ~TableReader();

  /// The stored record, which is valid until the next call. Empty if there is none.
  Result<std::string_view> find(Key key);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// Checks each block as it goes, and stops at the first error, which may be the visitor's.
Result<void> read_table_file(const std::filesystem::path& path,
                             const std::function<Result<void>(Key, const Record&)>& visit);

}  // namespace henge::engine
