#include "engine/rocks/table_export.hpp"

#include <rocksdb/sst_file_writer.h>

#include <thread>

#include "engine/rocks/failure.hpp"
#include "engine/rocks/table_check.hpp"

namespace henge::engine {
namespace {

namespace fs = std::filesystem;

/// A compaction may delete a file between its being listed and linked.
constexpr int max_export_tries = 4;
constexpr std::chrono::seconds max_listing_time{10};
/// A flush walks all column families several times. Among this many, it costs more than rewriting a
/// copy of that size.
constexpr std::size_t many_copies = 1024;
constexpr std::uint64_t max_rewritten_bytes = std::uint64_t{256} << 10;

Error no_mark() {
  return {Errc::try_again, "the copy has no mark for export"};
}

/// A flush can return a moment before its file is listed, but not before its size is counted.
Result<std::vector<TableFile>> list_flushed(const Family& family) {
  const auto deadline = std::chrono::steady_clock::now() + max_listing_time;
  while (std::chrono::steady_clock::now() < deadline) {
    std::vector<TableFile> files = family.table_files();
    std::uint64_t listed_bytes = 0;
    for (const TableFile& file : files) listed_bytes += file.size;
    if (listed_bytes == family.property(rocksdb::DB::Properties::kLiveSstFilesSize)) return files;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return Error{Errc::try_again, "the copy's files keep changing"};
}

/// Gives a file a second name in `directory`, or else a copy.
Result<void> keep(const fs::path& file, const fs::path& directory) {
  const fs::path kept = directory / file.filename();
  std::error_code error;
  fs::remove(kept, error);
  fs::create_hard_link(file, kept, error);
  if (error) fs::copy_file(file, kept, error);
  return error ? file_error("export", file, error) : Result<void>{};
}

/// RocksDB's own export ends by searching the whole database for unused files, which costs more
/// than all the rest if there are many copies.
Result<std::vector<TableFile>> flush_and_link(Database& database, const Family& family,
                                              const fs::path& directory) {
  const auto flushed = database.db().Flush({}, family.handle.get());
  if (!flushed.ok()) return failure("export a copy", flushed);
  for (int tries = 1;; ++tries) {
    const auto files = list_flushed(family);
    if (!files) return files.error();
    if (files->empty()) return no_mark();
    std::vector<TableFile> tables;
    Result<void> kept;
    for (const TableFile& file : *files) {
      kept = keep(file.path, directory);
      if (!kept) {
        // The file may have been lost, rather than compacted away.
        const auto sound = database.judge(family, file, check_table_opens(file));
        if (!sound) return sound.error();
        break;
      }
      tables.push_back(file);
      tables.back().path = directory / file.path.filename();
    }
    if (kept) return tables;
    if (tries == max_export_tries) return kept.error();
  }
}

/// Its one file is of the last level, and its records are older than any write to the importer.
Result<std::vector<TableFile>> rewrite(Database& database, const Family& family,
                                       const fs::path& directory) {
  const auto record = family.open_iterator();
  record->SeekToFirst();
  if (!record->Valid() && record->status().ok()) return no_mark();

  const fs::path path = directory / "rewritten.sst";
  rocksdb::SstFileWriter writer({}, rocksdb::Options({}, database.tuning().copy()),
                                /*column_family=*/nullptr, /*invalidate_page_cache=*/false);
  auto written = writer.Open(path);
  for (; written.ok() && record->Valid() && record->status().ok(); record->Next()) {
    written = writer.Put(record->key(), record->value());
  }
  if (!record->status().ok()) return database.read_failure(family, record->status());
  rocksdb::ExternalSstFileInfo file;
  if (written.ok()) written = writer.Finish(&file);
  if (!written.ok()) return failure("export a copy", written);
  return std::vector<TableFile>{{.path = path, .size = file.file_size, .level = level_count - 1}};
}

}  // namespace

Result<std::vector<TableFile>> export_tables(Database& database, const Family& family,
                                             const fs::path& directory) {
  if (database.copy_count() >= many_copies && database.usage(family).bytes <= max_rewritten_bytes) {
    return rewrite(database, family, directory);
  }
  return flush_and_link(database, family, directory);
}

}  // namespace henge::engine
