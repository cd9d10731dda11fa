// Writes JSON Lines: an object for each piece, with base64 for bytes that are not UTF-8.
#include <boost/json/serialize.hpp>

#include <algorithm>

#include "net/base64.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/formats.hpp"

namespace henge::cli {
namespace {

using backup::Element;
using engine::RecordType;

void write_bytes(std::string_view bytes, bool coded, std::string& out) {
  if (!coded) return write_json_string(bytes, out);
  out.append("\"").append(net::to_base64(bytes)).append("\"");
}

void write_name(std::string_view name, bool coded, std::string& out) {
  out.append("\"").append(name).append(coded ? "_base64\":" : "\":");
}

void write_field(std::string_view name, std::string_view bytes, std::string& out) {
  const bool coded = !is_utf8(bytes);
  write_name(name, coded, out);
  write_bytes(bytes, coded, out);
}

void write_entry(const Element& entry, bool coded, std::string& out) {
  out += R"({"id":)";
  write_json_string(entry.name, out);
  out += R"(,"fields":[)";
  for (const std::string& field : entry.values) {
    if (&field != &entry.values.front()) out += ',';
    write_bytes(field, coded, out);
  }
  out += "]}";
}

void write_elements(const Piece& piece, std::string& out) {
  const bool coded = !std::ranges::all_of(piece.elements, [](const Element& element) {
    return is_utf8(element.name) && std::ranges::all_of(element.values, is_utf8);
  });
  const bool is_object = piece.type == RecordType::hash || piece.type == RecordType::sorted_set;
  write_name(engine::name_of(piece.type), coded, out);
  out += is_object ? '{' : '[';
  for (const Element& element : piece.elements) {
    if (&element != &piece.elements.front()) out += ',';
    if (piece.type == RecordType::stream) {
      write_entry(element, coded, out);
      continue;
    }
    write_bytes(element.name, coded, out);
    if (!is_object) continue;
    out += ':';
    write_bytes(element.values.at(0), coded && piece.type == RecordType::hash, out);
  }
  out += is_object ? '}' : ']';
}

}  // namespace

void write_json_string(std::string_view text, std::string& out) {
  out += boost::json::serialize(boost::json::string_view(text));
}

void write_json_line(const Piece& piece, std::string& out) {
  out += '{';
  write_field("key", piece.key, out);
  if (piece.database != 0) out += fmt::format(R"(,"database":{})", piece.database);
  if (piece.more || piece.part > 0) out += fmt::format(R"(,"part":{})", piece.part + 1);
  if (piece.more) out += R"(,"more":true)";
  out += ',';
  if (piece.type == RecordType::string) {
    write_field("value", piece.value, out);
  } else {
    write_elements(piece, out);
  }
  if (!piece.last_id.empty()) {
    out += ',';
    write_field("last_id", piece.last_id, out);
  }
  if (piece.expires_at) {
    out += fmt::format(R"(,"expires_at_ms":{})", piece.expires_at->time_since_epoch().count());
  }
  out += "}\n";
}

}  // namespace henge::cli
