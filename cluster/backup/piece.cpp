#include "cluster/backup/piece.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/floats.hpp"
#include "cluster/core/commands/streams.hpp"
#include "net/resp/writer.hpp"

namespace henge::backup {
namespace {

using cluster::commands::parse_stream_id;
using cluster::commands::quotable;
using engine::RecordType;

/// Leaves room for the command's name and its key.
constexpr std::size_t max_piece_arguments = net::max_arguments - 8;
constexpr std::size_t max_piece_bytes = net::max_request_bytes - (std::size_t{32} << 20);

Error invalid(std::string message) {
  return {Errc::invalid_argument, std::move(message)};
}

Result<void> check_sizes(const Piece& piece) {
  std::size_t longest = piece.value.size();
  std::size_t arguments = 0;
  for (const Element& element : piece.elements) {
    longest = std::max(longest, element.name.size());
    for (const std::string& value : element.values) longest = std::max(longest, value.size());
    arguments += 1 + element.values.size();
  }
  if (piece.key.size() > net::max_key_bytes || longest > net::max_value_bytes) {
    return invalid(fmt::format("a key may have {} KiB and a value {} MiB at most",
                               net::max_key_bytes >> 10, net::max_value_bytes >> 20));
  }
  if (arguments > max_piece_arguments || piece.bytes() > max_piece_bytes) {
    return invalid(fmt::format("one part of a collection may have {} strings and {} MiB at most",
                               max_piece_arguments, max_piece_bytes >> 20));
  }
  return {};
}

Result<void> check_scores(const Piece& piece) {
  for (const Element& member : piece.elements) {
    if (!cluster::commands::parse_double(member.values.at(0))) {
      return invalid(fmt::format("the score '{}' is not a number", quotable(member.values[0])));
    }
  }
  return {};
}

Result<void> check_entries(const Piece& piece) {
  std::string previous = parse_stream_id("0-0").value();
  for (const Element& entry : piece.elements) {
    const auto id = parse_stream_id(entry.name);
    if (!id || *id <= previous) {
      return invalid(
          fmt::format("'{}' is not a stream id above the one before it", quotable(entry.name)));
    }
    if (entry.values.empty() || entry.values.size() % 2 != 0) {
      return invalid(fmt::format("the entry {} must have fields, each with a value", entry.name));
    }
    previous = *id;
  }
  if (!piece.last_id.empty() && parse_stream_id(piece.last_id) < previous) {
    return invalid(fmt::format("'{}' is not a stream id at least as high as the last entry's",
                               quotable(piece.last_id)));
  }
  return {};
}

}  // namespace

std::size_t Element::bytes() const {
  std::size_t sum = name.size();
  for (const std::string& value : values) sum += value.size() + sizeof(std::string);
  return sum;
}

std::size_t Piece::bytes() const {
  std::size_t sum = key.size() + value.size();
  for (const Element& element : elements) sum += element.bytes();
  return sum;
}

std::optional<RecordType> type_named(std::string_view name) {
  for (const RecordType type : {RecordType::string, RecordType::hash, RecordType::set,
                                RecordType::list, RecordType::sorted_set, RecordType::stream}) {
    if (engine::name_of(type) == name) return type;
  }
  return std::nullopt;
}

Result<void> check_piece(const Piece& piece) {
  if (auto fits = check_sizes(piece); !fits) return fits;
  if (piece.type == RecordType::sorted_set) return check_scores(piece);
  return piece.type == RecordType::stream ? check_entries(piece) : Result<void>{};
}

Result<void> PieceBuilder::add(Element element) {
  if (piece_.elements.size() >= piece_elements || bytes_ >= piece_bytes) {
    Piece full{.key = piece_.key,
               .database = piece_.database,
               .type = piece_.type,
               .part = piece_.part++,
               .more = true};
    full.elements.swap(piece_.elements);
    bytes_ = 0;
    if (auto sent = sink_(std::move(full)); !sent) return sent;
  }
  bytes_ += element.bytes();
  piece_.elements.push_back(std::move(element));
  return {};
}

Result<void> PieceBuilder::finish(std::optional<WallTime> expires_at, std::string last_id) {
  piece_.expires_at = expires_at;
  piece_.last_id = std::move(last_id);
  return sink_(std::move(piece_));
}

Result<void> PieceBuilder::cancel() {
  if (piece_.part == 0) return {};
  piece_.elements.clear();
  return finish(WallTime(WallTime::duration(1)));
}

}  // namespace henge::backup
