// Reads JSON Lines, and sees to it that the parts of a large collection are all there.
#include <boost/json/parse.hpp>

#include <algorithm>

#include "tools/cli/display/text.hpp"
#include "tools/cli/files/json_objects.hpp"

namespace henge::cli {
namespace {

namespace json = boost::json;

constexpr unsigned max_depth = 256;

Result<json::object> parse_object(std::string_view text) {
  json::error_code error;
  json::parse_options options;
  options.max_depth = max_depth;
  json::value parsed = json::parse(text, error, {}, options);
  if (!error && parsed.is_object()) return std::move(parsed.get_object());
  if (trimmed(text).starts_with('[')) {
    return bad_input(
        "this starts an array, but each line must be one JSON object; `jq -c '.[]'` converts it");
  }
  return bad_input("{} is not one whole JSON object{}", excerpt(trimmed(text)),
                   error ? ": " + error.message() : "");
}

class PartOrder {
 public:
  Result<void> follow(const Piece& piece) {
    if (awaited_ && (piece.key != awaited_->key || piece.database != awaited_->database ||
                     piece.type != awaited_->type || piece.part != awaited_->part)) {
      return finish();
    }
    if (!awaited_ && piece.part > 0) {
      return bad_input("part {} of {} does not follow part {}", piece.part + 1, excerpt(piece.key),
                       piece.part);
    }
    awaited_.reset();
    if (piece.more) {
      awaited_ = {
          .key = piece.key, .database = piece.database, .type = piece.type, .part = piece.part + 1};
    }
    return {};
  }

  Result<void> finish() const {
    if (!awaited_) return {};
    return bad_input("part {} of {} is missing, so that key is not whole", awaited_->part + 1,
                     excerpt(awaited_->key));
  }

 private:
  std::optional<Piece> awaited_;
};

}  // namespace

Result<void> read_json_lines(TextFile& file, const EntrySink& sink, const Columns& columns) {
  bool noted = false;
  PartOrder order;
  while (!file.ended() || !file.text().empty()) {
    auto text = file.text();
    const std::size_t size =
        std::ranges::find_if(text, [](char c) { return c == '\n' || c == '\r'; }) - text.begin();
    if (size == text.size() && !file.ended()) {
      if (auto read = file.read_more(); !read) return read;
      continue;
    }
    const std::uint64_t line = file.line();
    if (auto passed = file.consume(size + line_end_size(text.substr(size))); !passed) return passed;
    text = text.substr(0, size);
    if (text.starts_with(byte_order_mark)) text.remove_prefix(byte_order_mark.size());
    if (trimmed(text).empty()) continue;

    const auto object = parse_object(text);
    if (!object) return bad_line(line, "{}", object.error().message);
    std::string note;
    auto piece = columns.key.empty() ? read_piece(*object, note)
                                     : read_columns(*object, text, columns, note);
    const auto in_order = piece ? order.follow(*piece) : piece.error();
    if (!in_order) return bad_line(line, "{}", in_order.error().message);
    if (!noted && !note.empty()) {
      sink.note(fmt::format("line {}: {}", line, note));
      noted = true;
    }
    if (auto taken = sink.entry(line, std::move(*piece)); !taken) return taken;
  }
  const auto whole = order.finish();
  return whole ? whole : bad_line(file.line(), "{}", whole.error().message);
}

}  // namespace henge::cli
