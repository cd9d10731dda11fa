// A command or a batch whose keys are in several partitions, as a piece for each. One reply is made
// of theirs.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "cluster/core/commands/batch.hpp"

namespace henge::cluster::session {

/// The partitions of the keys that a command names.
struct Spread {
  std::optional<Partition> first;
  bool several = false;
};
Spread spread_of(const commands::Command& command, const Request& request, Partitioning partitions);

/// A command that does the same with each of its keys, such as MGET.
class KeySplit {
 public:
  /// Calls `emit` with each piece, in the order of pieces().
  KeySplit(const commands::Command& command, Arguments arguments, Partitioning partitions,
           const std::function<void(Partition, Arguments)>& emit);
  /// The keys for which `piece_of` gives the same partition are one piece.
  KeySplit(const commands::Command& command, Arguments arguments,
           const std::function<Partition(std::string_view)>& piece_of,
           const std::function<void(Partition, Arguments)>& emit);

  const std::vector<Partition>& pieces() const { return pieces_; }
  /// Appends the command's reply, given the reply to each piece.
  void merge(std::span<const std::string_view> replies, std::string& reply) const;

 private:
  struct KeyPlace {
    Partition partition{};
    std::uint32_t number = 0;  ///< Among the command's keys.

    auto operator<=>(const KeyPlace&) const = default;
  };

  void merge_lists(std::span<const std::string_view> replies, std::string& reply) const;

  commands::Merge merge_;
  std::vector<KeyPlace> keys_;  ///< Sorted.
  std::vector<Partition> pieces_;
};

class Split {
 public:
  struct Piece {
    Partition partition{};
    Access access = Access::read;
    std::vector<std::string_view> arguments;
  };

  /// Null if one partition's part may depend on another's. It points into the request.
  static std::unique_ptr<Split> of(const commands::Command& command, const Request& request,
                                   Partitioning partitions);

  /// In order of their partitions.
  const std::vector<Piece>& pieces() const { return pieces_; }
  /// Appends the whole reply, given the reply to each piece.
  void merge(std::span<const std::string_view> replies, std::string& reply) const;

 private:
  bool split_batch(const Request& batch, Partitioning partitions);

  std::vector<Piece> pieces_;
  std::map<Partition, commands::BatchWriter> batches_;
  /// For each command, where its replies are.
  std::vector<std::variant<Partition, std::unique_ptr<KeySplit>>> steps_;
};

}  // namespace henge::cluster::session
