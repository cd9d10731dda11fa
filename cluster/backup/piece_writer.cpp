#include "cluster/backup/piece_writer.hpp"

#include <algorithm>

namespace henge::backup {
namespace {

using engine::RecordType;

// A batch is sent when it reaches any of these.
constexpr std::size_t max_pieces = 1024;
constexpr std::size_t max_strings = 16'384;
constexpr std::size_t max_bytes = std::size_t{4} << 20;
/// Each entry is a command, and outside a transaction each of a key's commands is a round trip.
constexpr std::size_t max_batched_stream_entries = 32;

void add_entries(const Piece& piece, api::Commands& commands) {
  if (piece.part == 0 && piece.elements.empty()) {
    // Nothing else makes an empty stream.
    commands.add({"XADD", piece.key, "MAXLEN", "0", "0-1", "", ""});
    commands.add({"XSETID", piece.key, "0-0"});
  }
  for (const Element& entry : piece.elements) {
    std::vector<std::string_view> command{"XADD", piece.key, entry.name};
    command.insert(command.end(), entry.values.begin(), entry.values.end());
    commands.add(command);
  }
  if (!piece.last_id.empty()) commands.add({"XSETID", piece.key, piece.last_id});
}

void add_elements(const Piece& piece, std::string_view name, api::Commands& commands) {
  if (piece.elements.empty()) return;
  std::vector<std::string_view> command{name, piece.key};
  for (const Element& element : piece.elements) {
    if (piece.type == RecordType::sorted_set) command.emplace_back(element.values.at(0));
    command.emplace_back(element.name);
    if (piece.type == RecordType::hash) command.emplace_back(element.values.at(0));
  }
  commands.add(command);
}

void add_piece(const Piece& piece, api::Commands& commands) {
  if (piece.type == RecordType::string) {
    const Expiry expiry = piece.expires_at ? Expiry(*piece.expires_at) : Expiry();
    return commands.add(api::SetCommand(piece.key, piece.value, expiry).arguments());
  }
  if (piece.part == 0) commands.add({"DEL", piece.key});
  if (piece.type == RecordType::hash) add_elements(piece, "HSET", commands);
  if (piece.type == RecordType::set) add_elements(piece, "SADD", commands);
  if (piece.type == RecordType::list) add_elements(piece, "RPUSH", commands);
  if (piece.type == RecordType::sorted_set) add_elements(piece, "ZADD", commands);
  if (piece.type == RecordType::stream) add_entries(piece, commands);
  // Were it set earlier and ran out meanwhile, the later pieces would make a key that lasts.
  if (piece.expires_at && !piece.more) {
    commands.add(
        {"PEXPIREAT", piece.key, std::to_string(piece.expires_at->time_since_epoch().count())});
  }
}

}  // namespace

Result<void> PieceWriter::write(Piece piece) {
  const bool long_stream =
      piece.type == RecordType::stream && piece.elements.size() > max_batched_stream_entries;
  if (piece.more || piece.part > 0 || long_stream) {
    auto sent = flush();
    if (sent) sent = send({&piece, 1}, true);
    if (piece.part == 0) earlier_elements_ = 0;
    if (piece.part == 0) earlier_name_ = "0-0";
    earlier_elements_ += piece.elements.size();
    if (!piece.elements.empty()) earlier_name_ = piece.elements.back().name;
    return sent;
  }
  ++held_pieces_;
  held_strings_ += piece.elements.size();
  held_bytes_ += piece.bytes();
  batches_[piece.database].push_back(std::move(piece));
  const bool full =
      held_pieces_ >= max_pieces || held_strings_ >= max_strings || held_bytes_ >= max_bytes;
  return full ? flush() : Result<void>{};
}

Result<void> PieceWriter::flush() {
  Result<void> sent;
  for (const auto& [database, pieces] : batches_) {
    if (sent) sent = send(pieces, false);
  }
  batches_.clear();
  held_pieces_ = held_strings_ = held_bytes_ = 0;
  return sent;
}

Result<void> PieceWriter::send(std::span<const Piece> pieces, bool atomically) {
  const std::uint8_t database = pieces.front().database;
  for (int tried = 1;; ++tried) {
    api::Commands commands;
    for (const Piece& piece : pieces) {
      if (tried > 1 && piece.part > 0) add_undo(piece, commands);
      add_piece(piece, commands);
    }
    const auto sent =
        atomically
            ? commands.run_atomically(channel_, database)
            : commands.run(channel_, {.intent = api::Intent::write_key, .database = database});
    if (sent) written_ += std::ranges::count(pieces, false, &Piece::more);
    if (sent || sent.error().code != Errc::uncertain || tried >= tries_) {
      return api::outcome_of(sent);
    }
  }
}

void PieceWriter::add_undo(const Piece& piece, api::Commands& commands) const {
  if (piece.type == RecordType::list) {
    commands.add({"LTRIM", piece.key, "0", std::to_string(earlier_elements_ - 1)});
  } else if (piece.type == RecordType::stream) {
    for (const Element& entry : piece.elements) commands.add({"XDEL", piece.key, entry.name});
    commands.add({"XSETID", piece.key, earlier_name_});
  }
}

}  // namespace henge::backup
