#include "tools/cli/files/backup_table.hpp"

#include <charconv>
#include <span>

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/keyspace/partitioning.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

namespace dump = cluster::commands;
using Kind = net::Reply::Kind;

void require_form(bool holds) {
  if (!holds) fail("a node's reply to DUMP is malformed");
}

const std::string& text_of(const net::Reply& field) {
  require_form(field.kind == Kind::bulk);
  return field.text;
}

std::int64_t integer_of(const net::Reply& field, std::int64_t least) {
  require_form(field.kind == Kind::integer && field.integer >= least);
  return field.integer;
}

/// A cursor ends with the hash at which its page starts.
std::uint64_t first_hash_of(std::string_view cursor) {
  cursor.remove_prefix(cursor.rfind('-') + 1);
  std::uint64_t hash = 0;
  const char* end = std::to_address(cursor.end());
  const auto [rest, error] = std::from_chars(std::to_address(cursor.begin()), end, hash);
  require_form(error == std::errc{} && rest == end);
  return hash;
}

void add_entry(Checksum& checksum, engine::Key key, const engine::Record& record) {
  const std::int64_t expiry =
      record.expires_at ? record.expires_at->time_since_epoch().count() : dump::no_expiry;
  checksum.add(
      fmt::format("{} {} {} {} ", key.hash, key.bytes.size(), record.value.size(), expiry));
  checksum.add(key.bytes);
  checksum.add(record.value);
}

}  // namespace

BackupTable::BackupTable(const std::filesystem::path& path, std::uint32_t partition,
                         std::uint32_t partitions)
    : path_(path),
      partition_(partition),
      partitions_(partitions),
      table_(path),
      cursor_(dump::outer_cursor) {}

bool BackupTable::partial() const {
  return cursor_ != dump::outer_cursor;
}

void BackupTable::add_page(const net::Reply& page) {
  const std::span fields = page.elements;
  require_form(fields.size() >= dump::dump_entries &&
               (fields.size() - dump::dump_entries) % dump::fields_per_entry == 0);
  const Position position{static_cast<Term>(integer_of(fields[dump::dump_term], 0)),
                          static_cast<Index>(integer_of(fields[dump::dump_index], 0))};
  if (partial() && position != part_.position) fail("its pages are from different moments");
  part_.position = position;

  const std::uint64_t from = first_hash_of(cursor_);
  cursor_ = text_of(fields[dump::dump_cursor]);
  const std::uint64_t next = first_hash_of(cursor_);
  if (partial() && next <= from) fail("a page does not follow the one before it");

  for (auto entry = fields.subspan(dump::dump_entries); !entry.empty();
       entry = entry.subspan(dump::fields_per_entry)) {
    const auto key = engine::Key::of(text_of(entry[0]));
    if (raw(cluster::partition_of(key, partitions_)) != partition_) {
      fail("the key {} belongs to another partition", excerpt(key.bytes));
    }
    if (key.hash < from || (partial() && key.hash >= next)) {
      fail("the key {} belongs to another page", excerpt(key.bytes));
    }
    engine::Record record{.value = text_of(entry[1])};
    if (const auto expiry = integer_of(entry[2], dump::no_expiry); expiry != dump::no_expiry) {
      record.expires_at = WallTime(WallTime::duration(expiry));
    }
    table_.add(key, record).value();  // It refuses a key that is out of order, or there twice.
    add_entry(received_, key, record);
    ++part_.keys;
  }
}

BackupManifest::Part BackupTable::finish() {
  table_.finish().value();
  if (part_.keys == 0) return part_;
  part_.file = sum_file(path_).value();
  Checksum stored;
  std::uint64_t keys = 0;
  const auto add = [&](engine::Key key, const engine::Record& record) {
    add_entry(stored, key, record);
    ++keys;
    return Result<void>{};
  };
  engine::read_table_file(path_, add).value();
  if (keys != part_.keys || stored.sum() != received_.sum()) {
    fail("{} does not read back as it was written: it has {}, and {} came from the node",
         path_.string(), counted(keys, "key"), format_count(part_.keys));
  }
  return part_;
}

}  // namespace henge::cli
