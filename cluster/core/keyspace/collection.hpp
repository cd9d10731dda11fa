// A hash, set, list, sorted set or stream, opened for one command.
#pragma once

#include "cluster/core/keyspace/tree.hpp"

namespace henge::cluster {

/// Changes count only after save(). No two may be open for one key if either changes it.
class Collection {
 public:
  /// With no record it is new and empty. A record must be of this type.
  Collection(Keyspace& keys, engine::Key key, engine::RecordType type,
             const std::optional<engine::Record>& record = {});
  Collection(const Collection&) = delete;
  Collection& operator=(const Collection&) = delete;

  engine::RecordType type() const { return type_; }
  bool existed() const { return existed_; }
  std::uint64_t size() const { return header_.roots.front().size; }
  /// About what it takes on a disk, before compression.
  std::uint64_t bytes() const;

  /// A hash's fields and values, a set's members, a list's values, a sorted set's members with
  /// their scores, or a stream's ids and entries.
  Tree elements() {
    const bool counted = type_ == engine::RecordType::list || type_ == engine::RecordType::stream;
    return {nodes_, header_.roots.front(), counted};
  }
  /// A sorted set's scores, each followed by its member.
  Tree order() { return {nodes_, header_.roots.back(), true}; }
  std::string& last_stream_id() { return header_.last_stream_id; }

  /// Writes the header, and keeps any expiry. Only a stream outlasts its last element.
  void save();
  /// Erases it in one write. Its nodes are swept up later.
  void erase() { keys_.erase(key_); }
  /// Gives another key the same elements and expiry.
  void copy_to(engine::Key destination);
  /// Within a partition this takes two writes, whatever the size.
  void move_to(engine::Key destination);

 private:
  void write_header(engine::Key key, const Header& header);

  Keyspace& keys_;
  engine::Key key_;
  engine::RecordType type_;
  bool existed_;
  std::optional<WallTime> expires_at_;
  Header header_;
  Nodes nodes_{keys_, key_, header_};
};

/// Nothing if the value of a collection's record is malformed.
std::optional<Header> decode_header(const engine::Record& record);

}  // namespace henge::cluster
