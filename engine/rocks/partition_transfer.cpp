#include "engine/rocks/partition_transfer.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "engine/rocks/database.hpp"
#include "engine/rocks/failure.hpp"
#include "engine/rocks/gauges.hpp"
#include "engine/rocks/stored_key.hpp"
#include "engine/rocks/table_check.hpp"
#include "engine/rocks/table_export.hpp"

namespace henge::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t checksum_chunk_bytes = std::size_t{256} << 10;
/// RocksDB packs a sequence number into 56 bits, and must be able to count on from an imported one.
constexpr std::uint64_t max_sequence = std::uint64_t{1} << 55;

/// A table file, as the manifest describes it. Each side chooses the path for itself.
struct Table : TableFile {
  std::uint64_t checksum = 0;
};

constexpr std::array<std::uint64_t Table::*, 5> table_fields{
    &Table::size, &Table::checksum, &Table::level, &Table::first_sequence, &Table::last_sequence};

ExportManifest describe(const std::vector<Table>& tables) {
  ExportManifest manifest;
  for (const Table& table : tables) {
    manifest.bytes += table.size;
    for (const auto field : table_fields) append_field(manifest.contents, table.*field);
  }
  append_field(manifest.contents, XXH3_64bits(manifest.contents.data(), manifest.contents.size()));
  return manifest;
}

Result<std::vector<Table>> parse(const ExportManifest& manifest) {
  const Error damaged{Errc::corruption, "the manifest of a copy is damaged"};
  std::vector<Table> tables;
  std::uint64_t bytes_left = manifest.bytes;
  for (std::string_view in = manifest.contents;
       in.size() >= table_fields.size() * sizeof(std::uint64_t);) {
    Table& table = tables.emplace_back();
    for (const auto field : table_fields) table.*field = take_field<std::uint64_t>(in);
    if (table.size == 0 || table.size > bytes_left || table.level >= level_count ||
        table.first_sequence > table.last_sequence || table.last_sequence > max_sequence) {
      return damaged;
    }
    bytes_left -= table.size;
  }
  if (tables.empty() || bytes_left != 0 || describe(tables).contents != manifest.contents) {
    return damaged;
  }
  return tables;
}

class Checksum {
 public:
  Checksum() { XXH3_64bits_reset(&state_); }
  void add(std::string_view bytes) { XXH3_64bits_update(&state_, bytes.data(), bytes.size()); }
  std::uint64_t value() const { return XXH3_64bits_digest(&state_); }

 private:
  XXH3_state_t state_{};
};

/// Table files in a temporary directory, and a place in the run of their bytes.
class TableSequence {
 public:
  TableSequence() = default;
  TableSequence(const TableSequence&) = delete;
  TableSequence& operator=(const TableSequence&) = delete;
  ~TableSequence() {
    std::error_code ignored;  // The next start removes what is left.
    if (!directory.empty()) fs::remove_all(directory, ignored);
  }

  Result<void> make_directory(const Database& database) {
    std::string name = database.directory().transfers() / "XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) {
      return file_error("create", name, {errno, std::generic_category()});
    }
    directory = name;
    return {};
  }

  bool at_end() const { return number_ == tables.size(); }
  const Table& table() const { return tables[number_]; }
  std::uint64_t left_in_table() const { return table().size - offset_; }

  Result<File*> file(int flags) {
    if (at_end()) return Error{Errc::corruption, "a copy has more bytes than its manifest says"};
    if (!file_) {
      auto opened = File::open(table().path, flags);
      if (!opened) return opened.error();
      file_.emplace(std::move(*opened));
    }
    return &*file_;
  }

  void advance(std::uint64_t bytes) {
    offset_ += bytes;
    if (left_in_table() > 0) return;
    file_.reset();
    offset_ = 0;
    ++number_;
  }

  fs::path directory;
  std::vector<Table> tables;

 private:
  std::size_t number_ = 0;
  std::uint64_t offset_ = 0;
  std::optional<File> file_;
};

Result<std::uint64_t> checksum_of(const Table& table) {
  auto file = File::open(table.path, O_RDONLY);
  if (!file) return file.error();
  Checksum checksum;
  std::string chunk;
  for (std::uint64_t left = table.size; left > 0; left -= chunk.size()) {
    chunk.resize(std::min<std::uint64_t>(left, checksum_chunk_bytes));
    if (auto read = file->read(chunk); !read) return read.error();
    checksum.add(chunk);
  }
  return checksum.value();
}

rocksdb::ExportImportFilesMetaData metadata_of(const std::vector<Table>& tables) {
  rocksdb::ExportImportFilesMetaData metadata;
  metadata.db_comparator_name = rocksdb::BytewiseComparator()->Name();
  for (const Table& table : tables) {
    rocksdb::LiveFileMetaData& file = metadata.files.emplace_back();
    file.db_path = table.path.parent_path();
    file.name = table.path.filename();
    file.size = table.size;
    file.level = static_cast<int>(table.level);
    file.smallest_seqno = table.first_sequence;
    file.largest_seqno = table.last_sequence;
  }
  return metadata;
}

Result<Position> read_mark(Database& database, const Family& family) {
  std::string mark;
  const auto status = database.db().Get({}, family.handle.get(), stored_key(export_mark), &mark);
  if (!status.ok()) return failure("read the position of an imported copy", status);
  if (mark.size() != position_bytes) return Error{Errc::corruption, "a copy's mark is damaged"};
  std::string_view in = mark;
  return take_position(in);
}

}  // namespace

struct PartitionExport::Parts : TableSequence {
  Partition partition{};
  CopyId copy{};
  std::size_t verified = 0;
};

PartitionExport::PartitionExport() : parts_(std::make_unique<Parts>()) {}
PartitionExport::~PartitionExport() = default;

Result<void> PartitionExport::start(RocksStorage& storage, Partition partition) {
  Database& database = storage.database();
  const SharedFamily family = database.find(partition);
  if (!family) return no_copy(partition);
  if (auto made = parts_->make_directory(database); !made) return made.error();
  const auto files = export_tables(database, *family, parts_->directory);
  if (!files) return files.error();
  for (const TableFile& file : *files) parts_->tables.push_back({file});
  parts_->partition = partition;
  parts_->copy = family->id;
  return {};
}

Result<std::optional<ExportManifest>> PartitionExport::verify_next(RocksStorage& storage) {
  Table& table = parts_->tables.at(parts_->verified);
  // In this order, damage at any moment fails either the blocks' checksums or the receiver's.
  const auto checksum = checksum_of(table);
  if (const auto status = verify_table(table); !status.ok()) {
    const SharedFamily family = storage.database().find(parts_->partition);
    if (!family || family->id != parts_->copy) return no_copy(parts_->partition);
    return storage.database().read_failure(*family, status);
  }
  if (!checksum) return checksum.error();
  table.checksum = *checksum;
  if (++parts_->verified < parts_->tables.size()) return std::nullopt;
  return describe(parts_->tables);
}

Result<void> PartitionExport::read(std::string& chunk, std::size_t limit) {
  const auto file = parts_->file(O_RDONLY);
  if (!file) return file.error();
  chunk.resize(std::min<std::uint64_t>(limit, parts_->left_in_table()));
  auto read = (*file)->read(chunk);
  if (read) parts_->advance(chunk.size());
  return read;
}

struct PartitionImport::Parts : TableSequence {
  Checksum checksum;
  std::uint64_t bytes_left = 0;
};

PartitionImport::PartitionImport() : parts_(std::make_unique<Parts>()) {}
PartitionImport::~PartitionImport() = default;

Result<void> PartitionImport::expect(RocksStorage& storage, const ExportManifest& manifest) {
  auto tables = parse(manifest);
  if (!tables) return tables.error();
  parts_->bytes_left = manifest.bytes;
  if (auto room = check_room(storage); !room) return room;
  if (auto made = parts_->make_directory(storage.database()); !made) return made;
  for (Table& table : *tables) {
    table.path = parts_->directory / fmt::format("{}.sst", parts_->tables.size());
    parts_->tables.push_back(std::move(table));
  }
  return {};
}

Result<void> PartitionImport::check_room(RocksStorage& storage) const {
  const Database& database = storage.database();
  const auto free = database.free_bytes();
  if (!free || parts_->bytes_left <= *free - std::min(*free, disk_reserve(database))) return {};
  return Error{Errc::refused,
               fmt::format("the disk has no room for {} more bytes", parts_->bytes_left)};
}

Result<void> PartitionImport::write(std::string_view chunk) {
  while (!chunk.empty()) {
    const auto file = parts_->file(O_WRONLY | O_CREAT | O_EXCL);
    if (!file) return file.error();
    const std::string_view part = chunk.substr(0, parts_->left_in_table());
    if (auto written = (*file)->write(part); !written) return written;
    parts_->checksum.add(part);
    if (part.size() == parts_->left_in_table()) {
      if (parts_->checksum.value() != parts_->table().checksum) {
        return Error{Errc::corruption, "a file of a copy was damaged on its way"};
      }
      parts_->checksum = {};
      if (auto synced = (*file)->sync(); !synced) return synced;
    }
    parts_->advance(part.size());
    parts_->bytes_left -= part.size();
    chunk.remove_prefix(part.size());
  }
  return {};
}

Result<Position> PartitionImport::finish(RocksStorage& storage, Partition partition) {
  if (parts_->tables.empty() || !parts_->at_end()) {
    return Error{Errc::corruption, "a copy has fewer bytes than its manifest says"};
  }
  storage.warm_up();
  Database& database = storage.database();
  const auto family = database.import(partition, metadata_of(parts_->tables));
  if (!family) return family.error();
  auto position = read_mark(database, **family);
  if (position) return position;
  const auto detached = database.detach(partition);
  const auto dropped = detached ? database.drop({*detached}) : detached.error();
  return dropped ? position.error() : dropped.error();
}

}  // namespace henge::engine
