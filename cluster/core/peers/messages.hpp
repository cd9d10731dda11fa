// What members say to each other on their links. A frame is any number of messages. These structs
// are the peer protocol (see net/codec.hpp): an alternative is only ever added at the end, and is
// sent only on links whose protocol has it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "cluster/core/commands/steps.hpp"
#include "cluster/core/map/delta.hpp"
#include "cluster/core/map/inventory.hpp"
#include "cluster/core/map/paxos.hpp"
#include "cluster/core/peers/view.hpp"

namespace henge::cluster {

// The control lane.

/// What a node tells all of its peers about itself.
struct NodeReport {
  Version version;
  Generation fence{};    ///< It rejects the maps of earlier generations.
  bool running = false;  ///< The map records its start.
  /// Its primaries serve and have whole secondaries, its disk has room, and no copy is left over.
  bool settled = false;
  bool reaches_etcd = false;
  std::uint64_t bytes = 0;
  std::vector<MemberId> unreachable;
  std::vector<TransferProgress> transfers;
};

struct Heartbeat {
  Instant sent_at;
  bool wants_leases = false;
  bool awaits_replies = false;  ///< From the receiver, to forwarded requests.
  bool has_data_link = false;
  bool congested = false;  ///< The data lane to the receiver has a backlog.
  NodeReport report;
};

/// From protocol 2 on, ahead of a heartbeat if it is new to the receiver.
struct Health {
  Inventory inventory;
  std::optional<WallTime> scrubbed_at;
  bool space_low = false;
  bool has_password = false;
  std::string version;
  std::uint32_t level = first_level;  ///< The highest that it works at.
  /// It is about to stop, and asks to be dropped from the in-sync sets.
  bool stopping = false;
  /// Why it does not vote, if it is a keeper that does not.
  std::string abstention;
  /// With any, it asks to be dropped from the in-sync sets that can spare it.
  Impairment impairment = Impairment::none;
  Duration failure_timeout{};
  Duration lease_wanted{};
  std::string store_trouble;          ///< Why it cannot use etcd.
  std::vector<std::string> troubles;  ///< As Host::troubles().

  bool operator==(const Health&) const = default;
};

/// From protocol 2 on, ahead of each heartbeat. The figures are those of the last second.
struct Measurements {
  /// How many members a peer of the sender's cannot reach, for those that cannot reach that peer.
  struct Isolation {
    MemberId member{};
    std::uint32_t unreachable = 0;
  };

  Duration disk_delay{};
  Duration round_trip{};  ///< To the peer that answers soonest.
  std::uint64_t requests_per_second = 0;
  Duration latency{};  ///< The mean, for its own clients' reads and writes.
  std::vector<Isolation> isolated;
};

/// From protocol 2 on, in place of heartbeats while the sender is in a long turn that makes
/// progress. It renews no lease, and only keeps the sender from being replaced.
struct Busy {};

struct Lease {
  Partition partition{};
  Term term{};
};

/// Answers a heartbeat: for `length` the granter will not ask to replace these primaries.
struct Grant {
  Instant asked_at;
  Duration length{};
  std::vector<Lease> leases;
};

/// On either lane, ahead of any message that rests on it. A peer that has the map of the epoch
/// before gets a MapDelta instead, or at level 1 a BasicDelta.
struct MapUpdate {
  Version version;
  std::string_view map;
};

/// Asks a keeper to change the map, if it is still at the delta's base.
struct Swap {
  std::uint64_t id = 0;
  MapDelta delta;
};

/// The same at level 1.
struct BasicSwap {
  std::uint64_t id = 0;
  BasicDelta delta;
};

struct SwapReply {
  std::uint64_t id = 0;
  bool accepted = false;
};

/// The map has moved on by more than one epoch, so the keeper cannot tell how the swap ended.
struct SwapUnknown {
  std::uint64_t id = 0;
};

/// Between the keepers of the map `base`, as they choose the next.
struct Voting {
  Version base;
  std::variant<VoteRequest, VoteResponse> body;
};

// The data lane, from protocol 2 on: whether it carries anything, how fast, and what the time is.

struct Ping {
  Instant sent_at;
};

struct Pong {
  Instant asked_at;
  WallTime wall_time;    ///< By the sender's own clock.
  bool stepped = false;  ///< That has jumped, and has agreed with no other since.
};

// The data lane: from a primary to another holder of its partition.

/// What a probe asks to have done before it is answered.
enum class Rebuild : std::uint8_t { no, empty, from_files };

/// Asks for a CopyReport and a lease. A new round voids the answers of earlier ones.
struct Probe {
  std::uint64_t round = 0;
  Instant sent_at;
  Rebuild rebuild = Rebuild::no;
};

/// The log entry that follows `previous`.
struct Append {
  Position previous;
  Term term{};
  /// Entries up to here are on every in-sync copy; `retain` says that some other copy lacks them.
  Index replicated{};
  bool retain = false;
  std::string_view effects;
};

/// The copy has caught up: asks it to sync, and to count itself as whole.
struct Seal {
  std::uint64_t round = 0;
};

struct DigestRequest {
  std::uint64_t id = 0;
  Position position;
  WallTime now;
};

// The data lane: the answers.

struct CopyReport {
  std::uint64_t round = 0;
  Instant asked_at;
  Duration lease{};
  std::optional<Position> position;  ///< Nothing if there is no usable copy.
  bool suspect = false;
  bool full = false;  ///< Its disk can take no more.
};

/// The write-ahead log has every entry up to `index`.
struct Ack {
  Index index{};
};

/// The copy is not what the primary takes it for. The primary probes it again.
struct Refusal {};

struct Sealed {
  std::uint64_t round = 0;
};

struct Digest {
  std::uint64_t id = 0;
  std::optional<std::uint64_t> value;  ///< Nothing if the copy could not be read.
  bool elsewhere = false;              ///< It is not at the position, so nothing was compared.
};

/// Whatever concerns one partition's copies. It counts only within its term.
struct Replication {
  using Body =
      std::variant<Probe, Append, Seal, DigestRequest, CopyReport, Ack, Refusal, Sealed, Digest>;

  Partition partition{};
  Term term{};
  Body body;
};

// The data lane: requests on their way to a primary.

struct Forward {
  std::uint64_t id = 0;
  Partition partition{};
  Term term{};
  /// The Access, of which a clear travels as a scan, and the database times 16.
  std::uint8_t access_and_database = 0;
  bool resp3 = false;
  Duration timeout{};
  std::string_view arguments;  ///< An encoded list of strings.
};

struct ForwardReply {
  std::uint64_t id = 0;
  /// Nothing if the term is over. The request was not run, nor will any later one of that term be.
  std::optional<std::string_view> reply;
};

// The data lane, at level 2: what concerns a node rather than a partition.

/// Asks whether what a transaction has read from the receiver's partitions is unchanged. The answer
/// is 1 or 0.
struct Validation {
  struct Part {
    Partition partition{};
    ReadSet reads;
  };

  std::uint64_t holder = 0;
  std::vector<Part> parts;
};

/// Asks for a command that only reads to be run at once, on partitions that the receiver leads.
struct MemberRead {
  bool resp3 = false;
  std::uint8_t database = 0;
  std::vector<std::string_view> arguments;
};

/// The answer to that, unless it is an error.
struct MemberReadReply {
  bool ran = false;
  std::vector<Validation::Part> parts;
  std::string_view reply;
};

/// Asks for a page of a snapshot that the receiver has kept, or only that it be kept longer.
struct SnapshotPage {
  Partition partition{};
  std::string_view cursor;
  bool keep_only = false;
};

/// Its answer shows that the receiver has read all that came before it.
struct Barrier {};

struct Query {
  using Body = std::variant<Validation, SnapshotPage, Barrier, MemberRead>;

  std::uint64_t id = 0;
  Body body;
};

struct QueryReply {
  std::uint64_t id = 0;
  std::string_view reply;  ///< In RESP, or a MemberReadReply.
};

/// A key that a blocked client of the receiver's waits for is worth another try.
struct Wake {
  std::uint64_t holder = 0;
};

enum class TopicKind : std::uint8_t { channel, pattern, shard_channel };

/// How many of the sender's clients now subscribe to a topic. A new link starts with none.
struct Interest {
  TopicKind kind = TopicKind::channel;
  std::string_view name;
  std::uint64_t subscribers = 0;
};

struct Published {
  bool sharded = false;
  std::string_view channel;
  std::string_view message;
};

using Message = std::variant<Heartbeat, Grant, MapUpdate, BasicDelta, BasicSwap, SwapReply,
                             Replication, Forward, ForwardReply,
                             // From protocol 2 on.
                             Health, MapDelta, Swap, SwapUnknown, Voting, Measurements, Ping, Pong,
                             Busy, Query, QueryReply, Wake, Interest, Published>;

void append_message(const Message& message, std::string& frame);
/// Takes the first message off `frame`, into which it may point. False if it is malformed.
[[nodiscard]] bool take_message(std::string_view& frame, Message& message);

}  // namespace henge::cluster
