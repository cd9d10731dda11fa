#include "cluster/backup/partition_file.hpp"

#include <fmt/core.h>

#include "cluster/core/commands/errors.hpp"
#include "net/text.hpp"

namespace henge::backup {
namespace {

namespace dump = cluster::commands;
using Kind = net::Reply::Kind;

Error damaged(std::string message) {
  return {Errc::corruption, std::move(message)};
}

Error malformed() {
  return damaged("a page from a node is malformed");
}

bool is_integer(const net::Reply& field, std::int64_t least) {
  return field.kind == Kind::integer && field.integer >= least;
}

/// A cursor ends with the hash at which its page starts.
std::optional<std::uint64_t> first_hash_of(std::string_view cursor) {
  return net::parse_number<std::uint64_t>(cursor.substr(cursor.rfind('-') + 1));
}

std::optional<engine::Record> string_of(const net::Reply& value, const net::Reply& expiry) {
  if (!is_integer(expiry, dump::no_expiry)) return std::nullopt;
  engine::Record record{.value = value.text};
  if (expiry.integer != dump::no_expiry) {
    record.expires_at = WallTime(WallTime::duration(expiry.integer));
  }
  return record;
}

void add_to_sum(Checksum& checksum, engine::Key key, const engine::Record& record) {
  const std::int64_t expiry =
      record.expires_at ? record.expires_at->time_since_epoch().count() : dump::no_expiry;
  checksum.add(fmt::format("{} {} {} {} {} ", key.hash, key.bytes.size(),
                           static_cast<int>(record.type), record.value.size(), expiry));
  checksum.add(key.bytes);
  checksum.add(record.value);
}

}  // namespace

PartitionFile::PartitionFile(const std::filesystem::path& path, std::uint32_t partition,
                             cluster::Partitioning partitions,
                             const std::optional<std::string>& snapshot)
    : path_(path),
      partition_(partition),
      partitions_(partitions),
      has_records_(snapshot.has_value()),
      table_(path),
      cursor_(snapshot.value_or(std::string(dump::outer_cursor))) {}

Result<void> PartitionFile::add_page(const net::Reply& page) {
  const std::span fields = page.elements;
  if (fields.size() < dump::dump_entries ||
      (fields.size() - dump::dump_entries) % dump::fields_per_entry != 0 ||
      !is_integer(fields[dump::dump_term], 0) || !is_integer(fields[dump::dump_index], 0)) {
    return malformed();
  }
  const Position position{static_cast<Term>(fields[dump::dump_term].integer),
                          static_cast<Index>(fields[dump::dump_index].integer)};
  if (started_ && position != part_.position)
    return damaged("its pages are from different moments");
  part_.position = position;
  started_ = true;

  const auto from = first_hash_of(cursor_);
  cursor_ = fields[dump::dump_cursor].text;
  auto end = first_hash_of(cursor_);
  if (!from || !end) return malformed();
  if (whole()) end.reset();
  if (end && *end <= *from) return damaged("a page does not follow the one before it");

  for (auto entry = fields.subspan(dump::dump_entries); !entry.empty();
       entry = entry.subspan(dump::fields_per_entry)) {
    if (auto added = add_entry(entry, *from, end); !added) return added;
  }
  return {};
}

Result<void> PartitionFile::add_entry(std::span<const net::Reply> fields, std::uint64_t from,
                                      std::optional<std::uint64_t> end) {
  if (fields[0].kind != Kind::bulk || fields[1].kind != Kind::bulk ||
      fields[2].kind != Kind::integer) {
    return malformed();
  }
  const auto key =
      has_records_
          ? engine::Key{fields[0].text, static_cast<std::uint64_t>(fields[2].integer)}.identified()
          : engine::Key::of(fields[0].text);
  const auto record =
      has_records_ ? engine::decode_record(fields[1].text) : string_of(fields[1], fields[2]);
  const bool is_node = key.database == engine::no_database;
  if (!record ||
      (is_node ? record->type != engine::RecordType::node : !engine::is_visible(record->type))) {
    return malformed();
  }
  if (!is_node && raw(cluster::partition_of(key, partitions_)) != partition_) {
    return damaged(
        fmt::format("the key '{}' belongs to another partition", dump::quotable(key.bytes)));
  }
  if (key.hash < from || (end && key.hash >= *end)) {
    return damaged(fmt::format("the key '{}' belongs to another page", dump::quotable(key.bytes)));
  }
  // It refuses a key that is out of order, or there twice.
  if (auto added = table_.add(key, *record); !added) return added;
  add_to_sum(received_, key, *record);
  ++(is_node ? part_.nodes : part_.keys);
  if (key.database != 0 || record->type != engine::RecordType::string) format_ = newest_format;
  return {};
}

Result<Manifest::Part> PartitionFile::finish() {
  if (const auto finished = table_.finish(); !finished) return finished.error();
  const std::uint64_t received = part_.keys + part_.nodes;
  if (received == 0) return part_;
  const auto file = sum_file(path_);
  if (!file) return file.error();
  part_.file = *file;

  Checksum stored;
  std::uint64_t records = 0;
  const auto read =
      engine::read_table_file(path_, [&](engine::Key key, const engine::Record& record) {
        add_to_sum(stored, key, record);
        ++records;
        return Result<void>{};
      });
  if (!read) return read.error();
  if (records != received || stored.sum() != received_.sum()) {
    return damaged(fmt::format(
        "{} does not read back as it was written: it has {} records, and {} came from the node",
        path_.string(), records, received));
  }
  return part_;
}

}  // namespace henge::backup
