// One page of a walk over a partition, from which SCAN, KEYS, RANDOMKEY, DBSIZE and FLUSHDB are
// made. It is part of the peer protocol: the request is `_survey query`, with Access::scan and an
// encoded PageQuery, and then an encoded PageFilter unless that is as new. The reply is a bulk that
// holds an encoded Page.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cluster/core/commands/request.hpp"
#include "cluster/core/keyspace/keyspace.hpp"
#include "engine/storage.hpp"

namespace henge::cluster::commands {

/// A bounded walk over a partition's records, for SCAN, DBSIZE and their kin.
class PageScan {
 public:
  virtual ~PageScan() = default;

  /// Has the storage walk the copy, which is committed up to `head`. `visit` leads to visit().
  virtual void start(engine::Storage& storage, Partition partition, Position head,
                     engine::Storage::Visitor visit, engine::Storage::Done<void> done) = 0;
  /// As engine::Storage::Visitor: on a background thread, touching nothing but this object.
  virtual bool visit(engine::Key key, std::string_view record) = 0;
  /// Erases the expired keys that the walk passed over, and appends the reply. The keys' time is
  /// that of the start.
  virtual void finish(Keyspace& keys, std::string& reply) = 0;
};

/// Keeps no reference to the request.
Result<std::shared_ptr<PageScan>> start_scan(const Request& request, WallTime now);

inline constexpr std::string_view scan_page_command = "_survey";

/// A place in a partition is this many top bits of a key's hash. With a partition's number that
/// makes 53 bits, so a cursor survives a client that keeps it in a double.
inline constexpr unsigned place_bits = 41;

enum class Purpose : std::uint8_t { list, count, clear };

struct PageQuery {
  Purpose purpose = Purpose::list;
  std::uint64_t from = 0;
  /// The page ends once it has met this many live keys, or sooner at its limits of work and size.
  std::uint64_t wanted = std::numeric_limits<std::uint64_t>::max();
  std::string pattern = "*";
};

struct PageFilter {
  std::optional<std::uint64_t> database = 0;  ///< Nothing for all.
  std::optional<engine::RecordType> type;

  bool operator==(const PageFilter&) const = default;
};

struct Page {
  std::optional<std::uint64_t> next;  ///< Nothing at the partition's end.
  std::uint64_t live = 0;             ///< Keys met, whether they match or not.
  std::vector<std::string> keys;      ///< For a list: those that match.
};

/// Between peers a clear travels as a scan. This tells the two apart by their arguments.
Access true_access(Access sent, Arguments arguments);

/// The page in a scan's reply.
std::optional<Page> read_page(std::string_view reply);

}  // namespace henge::cluster::commands
