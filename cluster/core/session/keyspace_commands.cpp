#include "cluster/core/session/keyspace_commands.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <random>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/glob.hpp"
#include "cluster/core/commands/scan_page.hpp"
#include "net/codec.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using commands::Page;
using commands::PageFilter;
using commands::PageQuery;
using commands::place_bits;
using commands::Purpose;
using commands::Verb;
using net::is_word;

/// The most scans that one command has under way.
constexpr std::uint32_t max_window = 32;
constexpr std::uint64_t default_scan_count = 10;
/// A SCAN returns with this much, whatever its COUNT.
constexpr std::size_t max_scan_bytes = std::size_t{16} << 20;
constexpr std::uint64_t place_mask = (std::uint64_t{1} << place_bits) - 1;

/// The elements of an array of keys.
struct KeyList {
  std::string bulks;
  std::size_t size = 0;

  void add(const Page& page) {
    for (const auto& key : page.keys) net::write_bulk(bulks, key);
    size += page.keys.size();
  }

  /// For a page of all databases, in which each key ends in a byte each for its database and type.
  void add_described(const Page& page) {
    for (const std::string_view listed : page.keys) {
      if (listed.size() < 2) continue;
      net::write_array(bulks, 3);
      net::write_bulk(bulks, listed.substr(0, listed.size() - 2));
      net::write_integer(bulks, listed[listed.size() - 2]);
      net::write_bulk(bulks, engine::name_of(static_cast<engine::RecordType>(listed.back())));
      ++size;
    }
  }

  void write(std::string& reply) const {
    net::write_array(reply, size);
    reply.append(bulks);
  }
};

/// What every key that matches the pattern starts with.
std::string literal_prefix(std::string_view pattern) {
  std::string prefix;
  for (std::size_t i = 0; i < pattern.size(); ++i) {
    if (pattern[i] == '*' || pattern[i] == '?' || pattern[i] == '[') break;
    if (pattern[i] == '\\' && i + 1 < pattern.size()) ++i;
    prefix.push_back(pattern[i]);
  }
  return prefix;
}

/// An operation whose requests are all scans.
class ScanOperation : public Operation {
 public:
  ScanOperation(ClientState& client, PageQuery query, PageFilter filter)
      : query_(std::move(query)), end_(client.gateway->partitions().count) {
    // A key's tag is its first, so one that follows a wildcard decides nothing.
    if (const std::string prefix = literal_prefix(query_.pattern); !hash_tag(prefix).empty()) {
      first_ = raw(partition_of(prefix, client.gateway->partitions()));
      end_ = first_ + 1;
    }
    // A cluster of the first level has nothing else, and may have members that know no filter.
    if (filter != PageFilter() && client.core.map().level >= transaction_level)
      filter_ = net::encoded(filter);
  }

  void advance(Answers answers, Job& job, std::string& reply) final {
    std::vector<Page> pages;
    for (const auto& answer : answers) {
      auto page = commands::read_page(answer);
      if (!page) return net::write_error(reply, commands::malformed_reply);
      pages.push_back(*std::move(page));
    }
    go_on(pages, job, reply);
  }

 protected:
  virtual void go_on(std::span<const Page> pages, Job& job, std::string& reply) = 0;

  void ask(Job& job, std::uint32_t partition, std::uint64_t from) {
    query_.from = from;
    const std::string query = net::encoded(query_);
    const std::array<std::string_view, 3> arguments{commands::scan_page_command, query, filter_};
    job.ask(Partition{partition}, query_.purpose == Purpose::clear ? Access::clear : Access::scan,
            std::span(arguments).first(filter_.empty() ? 2 : 3));
  }

  /// How many partitions to ask at once, of `left`. It doubles, so that a full partition costs one
  /// scan and many empty ones cost few rounds.
  std::uint32_t widen(std::uint32_t left) {
    const std::uint32_t count = std::min(window_, left);
    window_ = std::min(2 * window_, max_window);
    return count;
  }
  void narrow() { window_ = 1; }

  PageQuery& query() { return query_; }
  // The partitions in which a key can match, the end not included.
  std::uint32_t first_partition() const { return first_; }
  std::uint32_t end_partition() const { return end_; }

 private:
  PageQuery query_;
  std::string filter_;
  std::uint32_t first_ = 0;
  std::uint32_t end_;
  std::uint32_t window_ = 1;
};

/// KEYS, DBSIZE and FLUSHDB: every page of every partition, in any order.
class FullScan final : public ScanOperation {
 public:
  using ScanOperation::ScanOperation;

 private:
  struct Walk {
    std::uint32_t partition = 0;
    std::uint64_t from = 0;
  };

  void go_on(std::span<const Page> pages, Job& job, std::string& reply) override {
    const auto asked = std::exchange(walks_, {});
    for (std::size_t i = 0; i < pages.size(); ++i) {
      live_ += pages[i].live;
      keys_.add(pages[i]);
      if (pages[i].next) walks_.push_back({asked[i].partition, *pages[i].next});
    }
    if (keys_.bulks.size() > commands::max_reply_bytes) {
      return net::write_error(reply, commands::reply_too_large());
    }
    held_.set(job.client(), keys_.bulks.size());
    while (walks_.size() < max_window && started_ < end_partition()) walks_.push_back({started_++});
    for (const Walk& walk : walks_) ask(job, walk.partition, walk.from);
    if (walks_.empty()) finish(reply);
  }

  void finish(std::string& reply) {
    switch (query().purpose) {
      case Purpose::list:
        return keys_.write(reply);
      case Purpose::count:
        return net::write_integer(reply, static_cast<std::int64_t>(live_));
      case Purpose::clear:
        return net::write_ok(reply);
    }
  }

  std::vector<Walk> walks_;
  std::uint32_t started_ = first_partition();
  std::uint64_t live_ = 0;
  KeyList keys_;
  HeldMemory held_;
};

/// SCAN: pages in the order of partition and place, which is all that its cursor holds.
class CursorScan final : public ScanOperation {
 public:
  CursorScan(ClientState& client, PageQuery query, PageFilter filter, std::uint64_t cursor)
      : ScanOperation(client, std::move(query), filter),
        cursor_(std::max(cursor, std::uint64_t{first_partition()} << place_bits)),
        described_(!filter.database) {}

 private:
  void go_on(std::span<const Page> pages, Job& job, std::string& reply) override {
    for (const Page& page : pages) {
      described_ ? keys_.add_described(page) : keys_.add(page);
      query().wanted -= std::min(page.live, query().wanted);
      cursor_ = page.next ? (cursor_ & ~place_mask) | *page.next : (cursor_ | place_mask) + 1;
      if (page.next) narrow();
      if (page.next || has_enough()) break;
    }
    const bool at_end = cursor_ >> place_bits >= end_partition();
    if (at_end || has_enough()) {
      net::write_array(reply, 2);
      net::write_bulk(reply, std::to_string(at_end ? 0 : cursor_));
      return keys_.write(reply);
    }
    const auto first = static_cast<std::uint32_t>(cursor_ >> place_bits);
    const std::uint32_t count = widen(end_partition() - first);
    for (std::uint32_t i = 0; i < count; ++i)
      ask(job, first + i, i == 0 ? cursor_ & place_mask : 0);
  }

  bool has_enough() { return query().wanted == 0 || keys_.bulks.size() >= max_scan_bytes; }

  std::uint64_t cursor_;
  bool described_;
  KeyList keys_;
};

/// RANDOMKEY: finds a partition that has a key, from a random one on, and then takes the key that
/// follows a random place in it, or else its first.
class RandomKey final : public ScanOperation {
 public:
  explicit RandomKey(ClientState& client)
      : ScanOperation(client, {.wanted = 1}, {client.database}),
        random_(client.sessions.host().now().time_since_epoch().count() +
                client.sessions.commands()),
        partition_(static_cast<std::uint32_t>(random_() % end_partition())),
        left_(end_partition()) {}

 private:
  void go_on(std::span<const Page> pages, Job& job, std::string& reply) override {
    if (first_key_) {
      return net::write_bulk(reply, pages[0].keys.empty() ? *first_key_ : pages[0].keys[0]);
    }
    for (const Page& page : pages) {
      if (!page.keys.empty()) {
        first_key_ = page.keys[0];
        return ask(job, partition_, random_() & place_mask);
      }
      if (page.next) return ask(job, partition_, *page.next);
      partition_ = (partition_ + 1) % end_partition();
      --left_;
    }
    if (left_ == 0) return net::write_null(reply, job.resp3());
    const std::uint32_t count = widen(left_);
    for (std::uint32_t i = 0; i < count; ++i) ask(job, (partition_ + i) % end_partition(), 0);
  }

  std::mt19937_64 random_;
  std::uint32_t partition_;
  std::uint32_t left_;
  std::optional<std::string> first_key_;
};

std::nullptr_t refuse(std::string& reply, std::string_view error) {
  net::write_error(reply, error);
  return nullptr;
}

/// A flush that is known to fail in some partition is refused before it erases any other.
std::optional<std::string> obstacle_to_flush(const Core& core) {
  if (const auto unavailable = core.status().unavailable; !unavailable.empty()) {
    return fmt::format("TRYAGAIN partition {}: it waits for {}, which is down",
                       unavailable.front().partition, unavailable.front().waits_for);
  }
  const auto short_of_copies = core.map().below_min_replicas();
  if (short_of_copies.empty()) return std::nullopt;
  return fmt::format("TRYAGAIN partition {}: it has fewer in-sync copies than min-replicas ({})",
                     short_of_copies.front(), core.map().settings.min_replicas);
}

/// One that users do not see, if there is none of that name.
engine::RecordType type_named(std::string_view name) {
  for (auto type = engine::RecordType::string; type <= engine::RecordType::stream;
       type = next(type)) {
    if (is_word(name, engine::name_of(type))) return type;
  }
  return engine::RecordType::placeholder;
}

std::unique_ptr<Operation> cursor_scan_operation(ClientState& client, Arguments arguments,
                                                 std::string& reply) {
  auto cursor = net::parse_number<std::uint64_t>(arguments[1]);
  if (!cursor) return refuse(reply, "ERR invalid cursor");
  PageQuery query{.wanted = default_scan_count};
  PageFilter filter{client.database};
  for (std::size_t i = 2; i < arguments.size(); i += 2) {
    if (i + 1 == arguments.size()) return refuse(reply, commands::syntax_error);
    const auto value = arguments[i + 1];
    if (is_word(arguments[i], "count")) {
      const auto count = net::parse_integer(value);
      if (!count) return refuse(reply, commands::not_an_integer);
      if (*count < 1) return refuse(reply, commands::syntax_error);
      query.wanted = *count;
    } else if (is_word(arguments[i], "match")) {
      if (!commands::check_pattern(value, reply)) return nullptr;
      query.pattern = value;
    } else if (is_word(arguments[i], "type")) {
      filter.type = type_named(value);
    } else if (is_word(arguments[i], "databases") && is_word(value, "all") &&
               client.core.map().level >= transaction_level) {
      filter.database.reset();
    } else {
      return refuse(reply, commands::syntax_error);
    }
  }
  const bool only_strings = client.core.map().level < transaction_level;
  const engine::RecordType type = filter.type.value_or(engine::RecordType::string);
  // A scan for a type that no key can have starts at its end.
  if (!engine::is_visible(type) || (only_strings && type != engine::RecordType::string))
    cursor = ~std::uint64_t{0};
  return std::make_unique<CursorScan>(client, std::move(query), filter, *cursor);
}

}  // namespace

bool is_flush_mode(Arguments arguments, std::size_t index) {
  if (arguments.size() != index + 1) return arguments.size() == index;
  return is_word(arguments[index], "async") || is_word(arguments[index], "sync");
}

std::unique_ptr<Operation> keyspace_operation(ClientState& client, const commands::Command& command,
                                              Arguments arguments, std::string& reply) {
  PageFilter filter{client.database};
  switch (command.verb) {
    case Verb::scan:
      return cursor_scan_operation(client, arguments, reply);
    case Verb::randomkey:
      return std::make_unique<RandomKey>(client);
    case Verb::keys:
      if (!commands::check_pattern(arguments[1], reply)) return nullptr;
      return std::make_unique<FullScan>(client, PageQuery{.pattern = std::string(arguments[1])},
                                        filter);
    case Verb::flush:
      if (!is_flush_mode(arguments, 1)) return refuse(reply, commands::syntax_error);
      if (const auto obstacle = obstacle_to_flush(client.core)) return refuse(reply, *obstacle);
      if (command.name == "flushall") filter.database.reset();
      return std::make_unique<FullScan>(client, PageQuery{.purpose = Purpose::clear}, filter);
    default:
      return std::make_unique<FullScan>(client, PageQuery{.purpose = Purpose::count}, filter);
  }
}

}  // namespace henge::cluster::session
