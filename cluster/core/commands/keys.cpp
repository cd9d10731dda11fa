// The commands that act on keys whatever their values are.
#include <fmt/core.h>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::string_view same_objects = "ERR source and destination objects are the same";
/// For the hash in a stored key, and what RocksDB adds.
constexpr std::uint64_t bytes_per_key = 24;

enum class Source { stays, goes };

/// `record` is the source's, as it has just been read. The destination gets its expiry too.
void transfer(Call& call, engine::Key from, const engine::Record& record, engine::Key to,
              Source source) {
  if (engine::is_collection(record.type)) {
    Collection collection(call.keys(), from, record.type, record);
    return source == Source::goes ? collection.move_to(to) : collection.copy_to(to);
  }
  call.put(to, record);
  if (source == Source::goes) call.erase(from);
}

void rename_key(Call& call, bool replace) {
  const bool taken = !replace && call.find(call.key(2));
  const auto record = call.find(call.key(1));
  if (!record) return call.fail(no_such_key);
  if (!taken && call[1] != call[2]) transfer(call, call.key(1), *record, call.key(2), Source::goes);
  replace ? call.reply_ok() : call.reply_flag(!taken);
}

std::uint8_t parse_database(Call& call, std::size_t index) {
  const auto error = database_error(call[index]);
  if (!error) return static_cast<std::uint8_t>(*net::parse_integer(call[index]));
  call.fail(*error);
  return 0;
}

/// COPY and MOVE.
void transfer_if_free(Call& call, engine::Key to, bool replace, Source source) {
  if (call.key() == to) call.fail(same_objects);
  if (call.failed()) return;
  if (!replace && call.find(to)) return call.reply_flag(false);
  const auto record = call.find(call.key());
  if (record) transfer(call, call.key(), *record, to, source);
  call.reply_flag(record.has_value());
}

}  // namespace

void del(Call& call) {
  std::int64_t erased = 0;
  for (std::size_t i = 1; i < call.size(); ++i) {
    const auto key = call.key(i);
    if (!call.find(key)) continue;
    call.erase(key);
    ++erased;
  }
  call.reply().integer(erased);
}

void exists(Call& call) {
  std::int64_t found = 0;
  for (std::size_t i = 1; i < call.size(); ++i) {
    if (call.find(call.key(i))) ++found;
  }
  call.reply().integer(found);
}

void type(Call& call) {
  const auto record = call.find(call.key());
  call.reply().simple(record ? engine::name_of(record->type) : "none");
}

void rename(Call& call) {
  rename_key(call, true);
}

void renamenx(Call& call) {
  rename_key(call, false);
}

void copy(Call& call) {
  bool replace = false;
  std::uint8_t database = call.request().database;
  for (std::size_t i = 3; i < call.size(); ++i) {
    if (call.is(i, "replace")) {
      replace = true;
    } else if (call.is(i, "db") && i + 1 < call.size()) {
      database = parse_database(call, ++i);
    } else {
      call.fail(syntax_error);
    }
  }
  transfer_if_free(call, engine::Key::of(call[2], database), replace, Source::stays);
}

void move(Call& call) {
  transfer_if_free(call, engine::Key::of(call[1], parse_database(call, 2)), false, Source::goes);
}

void memory_usage(Call& call) {
  if (!call.is(1, "usage")) {
    return call.fail(
        fmt::format("ERR unknown subcommand '{}'. There is only MEMORY USAGE.", quotable(call[1])));
  }
  for (std::size_t i = 3; i < call.size(); i += 2) {
    if (!call.is(i, "samples") || i + 1 == call.size()) return call.fail(syntax_error);
    if (call.integer(i + 1).value_or(0) < 0) return call.fail(syntax_error);
  }
  const auto record = call.find(call.key(2));
  if (!record) return call.reply().null();
  const std::uint64_t bytes =
      engine::is_collection(record->type)
          ? Collection(call.keys(), call.key(2), record->type, record).bytes()
          : record->value.size();
  call.reply_count(bytes_per_key + call[2].size() + bytes);
}

}  // namespace henge::cluster::commands
