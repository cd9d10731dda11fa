// The commands that read one collection a page at a time, from Henge or from Redis.
#pragma once

#include <string>
#include <vector>

#include "cluster/backup/piece.hpp"
#include "net/resp/replies.hpp"

namespace henge::cli {

/// A command's name, then its arguments.
using Command = std::vector<std::string>;

class CollectionCursor {
 public:
  /// The first page has about `count` elements, and later ones as many as fill a piece.
  CollectionCursor(std::string key, engine::RecordType type, std::size_t count)
      : key_(std::move(key)), type_(type), count_(count) {}

  Command next_command() const;
  /// Takes the reply to that command. Throws if it is malformed.
  std::vector<backup::Element> take(net::Reply reply);
  bool done() const { return done_; }

 private:
  std::vector<backup::Element> take_scan(net::Reply& reply);
  std::vector<backup::Element> take_values(net::Reply& reply);
  std::vector<backup::Element> take_entries(net::Reply& reply);

  std::string key_;
  engine::RecordType type_;
  std::size_t count_;
  std::string position_;      ///< A scan's cursor, or the last id that a stream has given.
  std::uint64_t offset_ = 0;  ///< In a list.
  bool done_ = false;
};

}  // namespace henge::cli
