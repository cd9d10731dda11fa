// A key's value on its way from one store to another. A large collection travels as several pieces,
// so that no program has to hold all of it.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "engine/record.hpp"
#include "henge/result.hpp"

namespace henge::backup {

struct Element {
  /// A hash's field, a set's or sorted set's member, a list's value, or a stream entry's id.
  std::string name;
  /// The field's value, the member's score as text, or the entry's fields and values in turn.
  std::vector<std::string> values{};

  std::size_t bytes() const;
  bool operator==(const Element&) const = default;
};

struct Piece {
  std::string key;
  std::string value{};  ///< Of a string.
  /// Counts only in a key's last piece. A time in the past removes the key.
  std::optional<WallTime> expires_at{};
  std::uint8_t database = 0;
  engine::RecordType type = engine::RecordType::string;
  std::vector<Element> elements{};
  /// In a stream's last piece: the highest id that it has ever had. Empty for its last entry's.
  std::string last_id{};
  std::uint64_t part = 0;  ///< How many pieces of this key came before it.
  bool more = false;       ///< Another follows at once.

  std::size_t bytes() const;
  bool operator==(const Piece&) const = default;
};

/// A piece ends with the element that brings it to either of these.
inline constexpr std::size_t piece_elements = 1000;
inline constexpr std::size_t piece_bytes = std::size_t{1} << 20;

/// An error ends the reading.
using PieceSink = std::function<Result<void>(Piece)>;

/// The type that TYPE calls so, if Henge has it.
std::optional<engine::RecordType> type_named(std::string_view name);

/// Says why a cluster would refuse it, so that this is known before the old value is removed.
Result<void> check_piece(const Piece& piece);

/// Divides a collection's elements among pieces.
class PieceBuilder {
 public:
  PieceBuilder(std::uint8_t database, std::string key, engine::RecordType type, PieceSink sink)
      : piece_{.key = std::move(key), .database = database, .type = type}, sink_(std::move(sink)) {}

  Result<void> add(Element element);
  /// Sends the last piece.
  Result<void> finish(std::optional<WallTime> expires_at, std::string last_id = {});
  /// In place of finish(), for a key that is not to be copied after all. If any pieces have been
  /// sent, it sends a last one that removes them.
  Result<void> cancel();

 private:
  Piece piece_;
  PieceSink sink_;
  std::size_t bytes_ = 0;
};

}  // namespace henge::backup
