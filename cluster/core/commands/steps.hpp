// What the coordinator of a transaction asks of each partition. docs/architecture.md has the order.
// This is part of the peer protocol: the request is `_step`, an encoded Step, and then any command
// that is the partition's piece of the work. The reply is an error in RESP, or an encoded
// StepReply.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "cluster/core/commands/request.hpp"

namespace henge::cluster {

inline constexpr std::string_view step_command = "_step";

/// One try of a transaction.
struct TransactionId {
  /// About the time of its start, in microseconds. Safety rests on no clock: see
  /// Intents::rule_out().
  std::uint64_t stamp = 0;
  std::uint64_t coordinator = 0;  ///< Random, for each start of a node.

  auto operator<=>(const TransactionId&) const = default;
};

/// Keys that were read at one moment of a primary's, which can later say whether they have changed.
struct ReadSet {
  std::uint64_t primary = 0;  ///< Random, for each term and start.
  std::uint64_t clock = 0;
  std::vector<std::uint64_t> keys;
};

/// A record to fetch, with the hash of the user's key that it is part of.
struct RecordName {
  std::string_view key;
  std::uint64_t hash = 0;
  std::uint64_t owner = 0;
};

/// A key that a blocked client waits for.
struct AwaitedKey {
  std::string_view key;
  std::uint8_t database = 0;
  engine::RecordType type{};
  std::string_view after;  ///< For a stream, the last id that the client has.
};

/// Keys are given by their hashes. Each kind uses only some of the fields.
struct Step {
  enum class Kind : std::uint8_t {
    /// Runs the piece, or fetches `records`, once `keys` too are unlocked. It changes nothing.
    read,
    /// The same, but only brings the records into memory.
    load,
    /// Locks `keys` for `patience`, in memory only. That helps to get through, and is not relied
    /// on.
    lock,
    /// Stores the piece's effects, or `effects`, as an intent that locks the keys.
    prepare,
    /// At the home: applies those effects, and stores the decision if there are `participants`.
    commit,
    // These apply or drop the intent, if it is there, and release the holder's locks.
    apply,
    abort,
    /// At the home: says whether it has committed. If not, it never will.
    ask,
    /// At the home: drops the decision, which no intent needs any more.
    forget,
    /// Stops writes for `patience`, once no intent is left, and keeps a snapshot.
    freeze,
    /// Says whether they have been stopped until now.
    thaw,
    /// Has `member` told when the holder should try `awaited` again.
    await,
    stop_waiting,
  };

  Kind kind = Kind::read;
  /// Who may pass the locks of a `lock`. It is the same in each try of a transaction.
  std::uint64_t holder = 0;
  /// The transaction may have locks elsewhere, so it is told of a conflict rather than kept
  /// waiting.
  bool holding = false;
  TransactionId id;
  Partition home{};
  std::vector<Partition> participants;
  /// For an intent: how long before its primary asks the home.
  std::chrono::microseconds patience{};
  std::vector<std::uint64_t> keys;
  /// If these have changed there is a conflict.
  std::optional<ReadSet> reads;
  std::vector<RecordName> records;
  std::string_view effects;
  std::vector<AwaitedKey> awaited;
  std::uint64_t member = 0;
};

struct StepReply {
  /// No number here is that of '-', with which an error starts.
  enum class Verdict : std::uint8_t {
    yes,
    no,        ///< A guard does not hold, the home has not committed, or a freeze has run out.
    conflict,  ///< Nothing was done, and another try may get through.
    foreign,   ///< The piece needs another partition, or publishes.
  };

  Verdict verdict = Verdict::yes;
  std::uint64_t member = 0;
  ReadSet reads;
  /// With a conflict: the home takes no stamp up to this one.
  std::uint64_t ruled_out = 0;
  /// The piece's reply, the encoded vector of the fetched records, or a snapshot's cursor.
  std::string_view reply;
};

}  // namespace henge::cluster
