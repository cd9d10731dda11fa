// Writes pieces to a cluster as any client would, in batches of bounded size.
#pragma once

#include <map>

#include "cluster/api/commands.hpp"
#include "cluster/backup/piece.hpp"

namespace henge::backup {

/// A key's first piece replaces whatever the key held.
class PieceWriter {
 public:
  /// A batch whose outcome is unknown is sent up to `tries` times. More than one is safe only while
  /// nobody else writes.
  explicit PieceWriter(api::Channel& channel, int tries = 1) : channel_(channel), tries_(tries) {}

  /// The piece must have passed check_piece(). A key's pieces must come in order, with no other
  /// between them.
  Result<void> write(Piece piece);
  /// A batch that fails is dropped.
  Result<void> flush();

  bool flushed() const { return batches_.empty(); }
  /// The keys whose last piece has been written.
  std::uint64_t written() const { return written_; }

 private:
  Result<void> send(std::span<const Piece> pieces, bool atomically);
  /// Adds what undoes an earlier try of a piece, if writing it twice would differ from once.
  void add_undo(const Piece& piece, api::Commands& commands) const;

  api::Channel& channel_;
  int tries_;
  std::map<std::uint8_t, std::vector<Piece>> batches_;  ///< By database.
  std::size_t held_strings_ = 0;
  std::size_t held_bytes_ = 0;
  std::size_t held_pieces_ = 0;
  std::uint64_t written_ = 0;
  // What the earlier pieces of an unfinished collection held.
  std::uint64_t earlier_elements_ = 0;
  std::string earlier_name_;
};

}  // namespace henge::backup
