#include "cluster/core/commands/dump.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>

#include "net/resp/writer.hpp"

namespace henge::cluster::commands {
namespace {

// A page ends when it reaches either of these.
constexpr std::size_t max_records = 16'384;
constexpr std::size_t max_record_bytes = std::size_t{2} << 20;

struct Cursor {
  Position position;
  std::uint64_t from = 0;
};

std::string to_text(const Cursor& cursor) {
  return fmt::format("{}-{}-{}", raw(cursor.position.term), raw(cursor.position.index),
                     cursor.from);
}

std::optional<Cursor> parse_cursor(std::string_view text) {
  std::array<std::uint64_t, 3> numbers{};
  const char* next = text.data();
  const char* const end = next + text.size();
  for (std::uint64_t& number : numbers) {
    next = std::from_chars(next, end, number).ptr;
    if (next != end) ++next;
  }
  const Cursor cursor{{Term{numbers[0]}, Index{numbers[1]}}, numbers[2]};
  return to_text(cursor) == text ? std::optional(cursor) : std::nullopt;
}

class Dump final : public PageScan {
 public:
  Dump(std::optional<Cursor> cursor, WallTime now, DumpForm form)
      : cursor_(cursor), now_(now), form_(form) {}

  void start(engine::Storage& storage, Partition partition, Position head,
             engine::Storage::Visitor visit, engine::Storage::Done<void> done) override {
    position_ = cursor_ ? cursor_->position : head;
    if (!cursor_) storage.keep_snapshot(partition, position_);
    storage.scan_snapshot(partition, position_, cursor_ ? cursor_->from : 0, std::move(visit),
                          std::move(done));
  }

  bool visit(engine::Key key, std::string_view stored) override {
    // The next page starts at a hash, so keys that share one are never parted.
    if (key.hash != last_hash_ && (records_ >= max_records || record_bytes_ >= max_record_bytes)) {
      next_ = key.hash;
      return false;
    }
    last_hash_ = key.hash;
    ++records_;
    record_bytes_ += key.bytes.size() + stored.size();

    const auto record = engine::decode_record(stored);
    if (!record) {
      error_ = "ERR a stored record is damaged";
    } else if (!record->expired(now_)) {
      form_ == DumpForm::strings ? add_string(key, *record) : add_record(key, *record);
    }
    return error_.empty();
  }

  void finish(Keyspace& /*keys*/, std::string& reply) override {
    if (!error_.empty()) return net::write_error(reply, error_);
    net::write_array(reply, dump_entries + fields_per_entry * entry_count_);
    net::write_bulk(reply, next_ ? to_text({position_, *next_}) : std::string(outer_cursor));
    net::write_integer(reply, static_cast<std::int64_t>(raw(position_.term)));
    net::write_integer(reply, static_cast<std::int64_t>(raw(position_.index)));
    reply.append(entries_);
  }

 private:
  void add_string(engine::Key key, const engine::Record& record) {
    if (!engine::is_visible(record.type)) return;
    if (record.type != engine::RecordType::string || key.identified().database != 0) {
      error_ = "ERR the partition has more than strings in database 0: use a newer `henge backup`";
      return;
    }
    add(key, record.value,
        record.expires_at ? record.expires_at->time_since_epoch().count() : no_expiry);
  }

  void add_record(engine::Key key, engine::Record record) {
    if (!engine::is_visible(record.type) && record.type != engine::RecordType::node) return;
    record.stamp = 0;
    std::string stored;
    engine::encode_record(record, stored);
    add(key, stored, static_cast<std::int64_t>(key.hash));
  }

  void add(engine::Key key, std::string_view bytes, std::int64_t number) {
    ++entry_count_;
    net::write_bulk(entries_, key.bytes);
    net::write_bulk(entries_, bytes);
    net::write_integer(entries_, number);
  }

  std::optional<Cursor> cursor_;
  WallTime now_;
  DumpForm form_;
  Position position_;
  std::string entries_;
  std::size_t entry_count_ = 0;
  std::size_t records_ = 0;
  std::size_t record_bytes_ = 0;
  std::uint64_t last_hash_ = 0;
  std::optional<std::uint64_t> next_;
  std::string_view error_;
};

}  // namespace

Result<std::shared_ptr<PageScan>> start_dump(std::string_view cursor, WallTime now, DumpForm form) {
  const auto parsed = parse_cursor(cursor);
  if (!parsed && cursor != outer_cursor) return Error{Errc::invalid_argument, "invalid cursor"};
  return std::make_shared<Dump>(parsed, now, form);
}

std::string first_cursor(Position position) {
  return to_text({position, 0});
}

}  // namespace henge::cluster::commands
