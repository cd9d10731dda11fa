// Reads keys of every type from a live server, Henge or Redis, in memory that does not grow with
// their number or size.
#pragma once

#include <functional>
#include <span>

#include "cluster/backup/key_listing.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/sources/collection_cursor.hpp"
#include "tools/cli/sources/left_out.hpp"

namespace henge::cli {

/// Its methods send commands together, and give a reply for each. WRONGTYPE is such a reply, and so
/// is a refusal of MEMORY. Other errors are thrown.
class KeySource {
 public:
  struct Read {
    net::Reply reply;
    bool present = true;
    std::optional<WallTime> expires_at{};
  };

  virtual ~KeySource() = default;

  /// Each command has its key as argument `key_at`.
  virtual std::vector<net::Reply> ask(std::uint8_t database, const std::vector<Command>& commands,
                                      std::size_t key_at) = 0;
  /// The same for commands that have their key first, with what became of that key.
  virtual std::vector<Read> read(std::uint8_t database, const std::vector<Command>& commands) = 0;

 protected:
  /// `expiry` is a reply of PEXPIRETIME, or with `since` one of PTTL.
  static Read with_expiry(net::Reply reply, std::int64_t expiry, WallTime since = {});
};

/// Shows the count of keys or, within a large collection, how far that has got.
void show_progress(Progress& progress, const backup::Piece& piece, std::uint64_t keys,
                   std::uint64_t total);

/// A key of up to a piece's size is read in one step. A larger collection takes several, and may
/// change between them.
class KeyReader {
 public:
  struct Output {
    backup::PieceSink sink;
    /// A key that is not wanted is passed over unread.
    std::function<bool(const backup::ListedKey&)> wants;
    LeftOut& left_out;
    std::uint64_t& keys;  ///< Counts those that have gone to the sink whole.
  };

  KeyReader(KeySource& source, Output output) : source_(source), output_(std::move(output)) {}

  /// Throws if the source or the sink fails.
  void read(std::vector<backup::ListedKey> keys);

 private:
  struct Plan {
    backup::ListedKey listed;
    engine::RecordType type{};
    std::size_t bytes = 0;  ///< About the size of the first reply.
    std::optional<CollectionCursor> cursor{};
  };

  /// These take the keys of one database.
  void measure(std::vector<Plan>& plans);
  void read_run(std::span<Plan> plans);
  void read_collection(Plan& plan, KeySource::Read page);
  /// The stream's last id, which is `last_read` or higher.
  std::string describe_stream(const backup::ListedKey& listed, const std::string& last_read);

  KeySource& source_;
  Output output_;
  /// Those that have turned out to be of another type by now.
  std::vector<backup::ListedKey> changed_;
};

}  // namespace henge::cli
