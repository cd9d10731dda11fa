#include "cluster/backup/reader.hpp"

#include <fmt/core.h>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/scores.hpp"
#include "cluster/core/commands/streams.hpp"
#include "cluster/core/keyspace/collection.hpp"
#include "engine/rocks/table_file.hpp"
#include "net/codec.hpp"

namespace henge::backup {
namespace {

namespace commands = cluster::commands;
namespace fs = std::filesystem;
using engine::RecordType;

Error damaged(const fs::path& path, std::string_view cause) {
  return {Errc::corruption, fmt::format("{} is damaged: {}", path.string(), cause)};
}

/// Nothing if it is malformed.
std::optional<Element> element_of(RecordType type, std::string_view key, std::string_view value) {
  switch (type) {
    case RecordType::hash:
      return Element{std::string(key), {std::string(value)}};
    case RecordType::set:
      return Element{std::string(key)};
    case RecordType::list:
      return Element{std::string(value)};
    case RecordType::sorted_set:
      return Element{std::string(key), {commands::format_double(commands::decode_score(value))}};
    default:
      auto fields = net::decoded<std::vector<std::string>>(value);
      if (!fields) return std::nullopt;
      return Element{commands::show_stream_id(key), std::move(*fields)};
  }
}

/// The collections of one table file, which the code that serves them from a copy reads here too.
class Collections final : public cluster::Records {
 public:
  explicit Collections(const fs::path& path) : path_(path), table_(path) {}

  Result<void> send(engine::Key key, const engine::Record& record, const PieceSink& sink) {
    cluster::Keyspace keys(*this, {}, scratch_);
    cluster::Collection collection(keys, key, record.type, record);
    PieceBuilder builder(key.database, std::string(key.bytes), record.type, sink);
    Result<void> sent;
    std::uint64_t count = 0;
    const auto add = [&](std::string_view name, std::string_view value) {
      auto element = element_of(record.type, name, value);
      if (!element) return false;
      sent = builder.add(std::move(*element));
      ++count;
      return sent.has_value();
    };
    if (record.type == RecordType::list) {
      collection.elements().visit_ranks(0, collection.size(), false, add);
    } else {
      collection.elements().visit_all(add);
    }
    if (!sent) return sent;
    if (read_error_) return *read_error_;
    if (keys.failure() || count != collection.size()) {
      return damaged(path_, fmt::format("the {} '{}' is not whole", engine::name_of(record.type),
                                        commands::quotable(key.bytes)));
    }
    const bool is_stream = record.type == RecordType::stream;
    return builder.finish(record.expires_at,
                          is_stream ? commands::show_stream_id(collection.last_stream_id()) : "");
  }

 private:
  std::optional<std::string_view> read(engine::Key /*owner*/, engine::Key key) override {
    const auto found = table_.find(key);
    if (!found) read_error_ = found.error();
    return found.value_or({});
  }
  // Visiting a tree changes nothing.
  void write(engine::Key /*owner*/, engine::Key /*key*/, std::string& /*record*/) override {}
  std::optional<std::string> take_buffered(engine::Key /*key*/) override { return std::nullopt; }

  fs::path path_;
  engine::TableReader table_;
  cluster::KeyspaceScratch scratch_;
  std::optional<Error> read_error_;
};

Result<std::uint64_t> read_partition(const fs::path& path, const Manifest::Part& part, WallTime now,
                                     const PieceSink& sink) {
  const auto sum = sum_file(path);
  if (!sum) return sum.error();
  if (*sum != part.file) return damaged(path, "its size or checksum is not the manifest's");
  Collections collections(path);
  Manifest::Part found;
  std::uint64_t expired = 0;
  const auto visit = [&](engine::Key stored, const engine::Record& record) -> Result<void> {
    const engine::Key key = stored.identified();
    ++(record.type == RecordType::node ? found.nodes : found.keys);
    if (record.type == RecordType::node) return {};
    if (!engine::is_visible(record.type) || key.database == engine::no_database) {
      return damaged(
          path, fmt::format("no cluster takes the record of '{}'", commands::quotable(key.bytes)));
    }
    if (record.expired(now)) {
      ++expired;
      return {};
    }
    if (record.type != RecordType::string) return collections.send(key, record, sink);
    return sink(
        {std::string(key.bytes), std::string(record.value), record.expires_at, key.database});
  };
  if (const auto read = engine::read_table_file(path, visit); !read) return read.error();
  if (found.keys != part.keys || found.nodes != part.nodes) {
    return damaged(path, "its count of keys is not the manifest's");
  }
  return expired;
}

}  // namespace

Result<std::uint64_t> read_backup(const fs::path& dir, const Manifest& manifest, WallTime now,
                                  const PieceSink& sink) {
  std::uint64_t expired = 0;
  for (std::size_t number = 0; number < manifest.partitions.size(); ++number) {
    const Manifest::Part& part = manifest.partitions[number];
    if (part.keys + part.nodes == 0) continue;
    auto read = read_partition(table_path(dir, number), part, now, sink);
    if (!read) return read;
    expired += *read;
  }
  return expired;
}

}  // namespace henge::backup
