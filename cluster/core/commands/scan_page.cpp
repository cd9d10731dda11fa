#include "cluster/core/commands/scan_page.hpp"

#include "cluster/core/commands/dump.hpp"
#include "cluster/core/commands/glob.hpp"
#include "cluster/core/commands/upkeep.hpp"
#include "net/codec.hpp"
#include "net/resp/replies.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster::commands {
namespace {

constexpr unsigned place_shift = 64 - place_bits;

// A page ends when it reaches any of these.
constexpr std::size_t max_records = 16'384;
constexpr std::size_t max_record_bytes = std::size_t{32} << 20;
/// Bounds the time spent on matching, and the keys that are kept.
constexpr std::size_t max_key_bytes = std::size_t{512} << 10;
/// Erasing is done on the event loop.
constexpr std::size_t max_erasures = 512;
/// A listing counts this many records of other databases, or of collections' trees, as one key.
/// Otherwise a single SCAN of an empty database would walk the whole cluster.
constexpr std::size_t passed_records_per_key = 64;

class KeyPageScan final : public PageScan {
 public:
  KeyPageScan(PageQuery query, PageFilter filter, WallTime now)
      : query_(std::move(query)), filter_(filter), now_(now) {}

  void start(engine::Storage& storage, Partition partition, Position /*head*/,
             engine::Storage::Visitor visit, engine::Storage::Done<void> done) override {
    storage.scan(partition, query_.from << place_shift, std::move(visit), std::move(done));
  }

  bool visit(engine::Key key, std::string_view stored) override {
    // The next page starts at a place, so keys that share one are never parted.
    const std::uint64_t place = key.hash >> place_shift;
    if (records_ > 0 && place != last_place_ && full()) {
      page_.next = place;
      return false;
    }
    last_place_ = place;
    ++records_;
    record_bytes_ += stored.size();
    key_bytes_ += key.bytes.size();

    key = key.identified();
    const auto record = engine::decode_record(stored);
    if (key.database == engine::no_database ||
        key.database != filter_.database.value_or(key.database) ||
        (record && !engine::is_visible(record->type))) {
      const bool counts = query_.purpose == Purpose::list && query_.wanted > 1;
      if (counts && ++passed_ % passed_records_per_key == 0) ++page_.live;
      return true;
    }
    if (!record || record->expired(now_) || query_.purpose == Purpose::clear) {
      to_recheck_.emplace_back(key.bytes, key.database);
    } else {
      found(key, record->type);
    }
    return true;
  }

  void finish(Keyspace& keys, std::string& reply) override {
    // The walk may have seen an old record, so a key is judged as it is now. Reading it erases it
    // if it has expired, and reports it if it is damaged.
    for (const auto& [candidate, database] : to_recheck_) {
      const auto key = engine::Key::of(candidate, database);
      if (query_.purpose == Purpose::clear) {
        keys.erase(key);
      } else if (const auto record = keys.get(key)) {
        found(key, record->type);
      }
    }
    net::write_bulk(reply, net::encoded(page_));
  }

 private:
  bool full() const {
    return page_.live >= query_.wanted || records_ >= max_records ||
           record_bytes_ >= max_record_bytes || key_bytes_ >= max_key_bytes ||
           to_recheck_.size() >= max_erasures;
  }

  void found(engine::Key key, engine::RecordType type) {
    ++page_.live;
    if (query_.purpose != Purpose::list || type != filter_.type.value_or(type)) return;
    if (query_.pattern != "*") {
      if (!glob_) glob_.emplace(query_.pattern);
      if (!glob_->matches(key.bytes)) return;
    }
    std::string& listed = page_.keys.emplace_back(key.bytes);
    // Only a listing of all databases has this: the key is followed by its database and its type.
    if (!filter_.database)
      listed.append({static_cast<char>(key.database), static_cast<char>(type)});
  }

  PageQuery query_;
  PageFilter filter_;
  WallTime now_;
  std::optional<Glob> glob_;  ///< Built on first use, off the event loop.
  Page page_;
  /// Keys that may have to be erased, each with its database.
  std::vector<std::pair<std::string, std::uint8_t>> to_recheck_;
  std::uint64_t last_place_ = 0;
  std::size_t records_ = 0;
  std::size_t passed_ = 0;
  std::size_t record_bytes_ = 0;
  std::size_t key_bytes_ = 0;
};

}  // namespace

Access true_access(Access sent, Arguments arguments) {
  if (sent != Access::scan || arguments.size() < 2 || arguments[0] != scan_page_command)
    return sent;
  const auto query = net::decoded<PageQuery>(arguments[1]);
  return query && query->purpose == Purpose::clear ? Access::clear : sent;
}

std::optional<Page> read_page(std::string_view reply) {
  const auto bulk = net::parse_reply(reply);
  return bulk ? net::decoded<Page>(bulk->text) : std::nullopt;
}

Result<std::shared_ptr<PageScan>> start_scan(const Request& request, WallTime now) {
  const Arguments arguments = request.arguments;
  if (arguments.size() == 2 && arguments[0] == dump_command) {
    return start_dump(arguments[1], now, DumpForm::strings);
  }
  if (auto upkeep = start_upkeep_scan(arguments, now)) return upkeep;
  const bool named = arguments.size() >= 2 && arguments[0] == scan_page_command;
  auto query = named ? net::decoded<PageQuery>(arguments[1]) : std::nullopt;
  static const std::string usual_filter = net::encoded(PageFilter());
  const auto filter = net::decoded<PageFilter>(arguments.size() > 2 ? arguments[2] : usual_filter);
  if (!query || !filter || query->purpose > Purpose::clear || query->from >> place_bits != 0 ||
      query->pattern.size() > max_pattern_bytes) {
    return Error{Errc::invalid_argument, "a peer sent a malformed scan"};
  }
  return std::make_shared<KeyPageScan>(*std::move(query), *filter, now);
}

}  // namespace henge::cluster::commands
