#include "engine/rocks/table_file.hpp"

#include <rocksdb/sst_file_reader.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>

#include "engine/rocks/failure.hpp"
#include "engine/rocks/stored_key.hpp"

namespace henge::engine {
namespace {

/// Large blocks keep the index small, but a look-up reads a whole one.
constexpr std::size_t block_bytes = std::size_t{16} << 10;

rocksdb::Options table_options() {
  rocksdb::BlockBasedTableOptions table;
  table.block_size = block_bytes;
  table.no_block_cache = true;
  // Fixed, so that a newer RocksDB writes what an older one reads.
  table.format_version = 5;
  table.checksum = rocksdb::kCRC32c;
  rocksdb::Options options;
  options.compression = rocksdb::kLZ4Compression;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

}  // namespace

struct TableWriter::Parts {
  std::filesystem::path path;
  rocksdb::SstFileWriter writer{rocksdb::EnvOptions(), table_options()};
  bool open = false;
  std::string record;

  Result<void> check(const rocksdb::Status& status) const {
    return status.ok() ? Result<void>{} : failure("write " + path.string(), status);
  }
};

TableWriter::TableWriter(std::filesystem::path path) : parts_(new Parts{std::move(path)}) {}

TableWriter::~TableWriter() = default;

Result<void> TableWriter::add(Key key, const Record& record) {
  Parts& parts = *parts_;
  if (!parts.open) {
    if (auto opened = parts.check(parts.writer.Open(parts.path)); !opened) return opened;
    parts.open = true;
  }
  parts.record.clear();
  encode_record(record, parts.record);
  return parts.check(parts.writer.Put(stored_key(key), parts.record));
}

Result<void> TableWriter::finish() {
  return parts_->open ? parts_->check(parts_->writer.Finish()) : Result<void>{};
}

struct TableReader::Parts {
  std::filesystem::path path;
  rocksdb::SstFileReader reader{table_options()};
  std::unique_ptr<rocksdb::Iterator> iterator;
};

TableReader::TableReader(std::filesystem::path path) : parts_(new Parts{std::move(path)}) {}

TableReader::~TableReader() = default;

Result<std::string_view> TableReader::find(Key key) {
  auto& [path, reader, iterator] = *parts_;
  if (!iterator) {
    if (const auto opened = reader.Open(path); !opened.ok())
      return failure("read " + path.string(), opened);
    iterator.reset(reader.NewIterator(rocksdb::ReadOptions()));
  }
  const std::string wanted = stored_key(key);
  iterator->Seek(wanted);
  if (!iterator->status().ok()) return failure("read " + path.string(), iterator->status());
  if (!iterator->Valid() || iterator->key() != wanted) return std::string_view();
  return iterator->value().ToStringView();
}

Result<void> read_table_file(const std::filesystem::path& path,
                             const std::function<Result<void>(Key, const Record&)>& visit) {
  const std::string doing = "read " + path.string();
  rocksdb::SstFileReader reader(table_options());
  if (auto opened = outcome(doing, reader.Open(path)); !opened) return opened;
  const std::unique_ptr<rocksdb::Iterator> iterator(reader.NewIterator(rocksdb::ReadOptions()));
  for (iterator->SeekToFirst(); iterator->Valid() && iterator->status().ok(); iterator->Next()) {
    const auto record = decode_record(iterator->value().ToStringView());
    if (!record || iterator->key().size() < hash_bytes) {
      return failure(doing, rocksdb::Status::Corruption("a record is malformed"));
    }
    auto visited = visit(parse_stored_key(iterator->key().ToStringView()), *record);
    if (!visited) return visited;
  }
  return outcome(doing, iterator->status());
}

}  // namespace henge::engine
