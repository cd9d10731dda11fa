#include "cluster/core/keyspace/nodes.hpp"

#include <bit>

#include "engine/fields.hpp"
#include "net/codec.hpp"

namespace henge::cluster {
namespace {

/// Nodes are this far apart, so that a page of a scan can end between any two.
constexpr unsigned number_shift = 23;
constexpr unsigned anchor_shift = 24;

}  // namespace

engine::Key anchor_key(std::uint64_t id, std::string& bytes) {
  bytes.clear();
  engine::append_field(bytes, id);
  return engine::Key::internal(bytes, id >> anchor_shift);
}

engine::Key node_key(std::uint64_t id, std::uint64_t number, std::string& bytes) {
  bytes.clear();
  engine::append_field(bytes, id);
  net::encode(number, bytes);
  return engine::Key::internal(bytes, end_of_anchors + id / 2 + (number << number_shift));
}

bool is_node_of(std::uint64_t id, engine::Key key) {
  std::string_view bytes = key.bytes;
  return bytes.size() > sizeof id && engine::take_field<std::uint64_t>(bytes) == id &&
         key.identified().database == engine::no_database;
}

std::optional<std::string_view> Nodes::find(std::uint64_t number) {
  const auto record = keys_.get_part(owner_, node_key(header_.id, number, key_bytes_));
  if (!record || record->type != engine::RecordType::node || record->value.empty()) return {};
  return record->value;
}

std::optional<std::string_view> Nodes::read(std::uint64_t number) {
  const auto node = find(number);
  if (!node) report_damage();
  return node;
}

void Nodes::write(std::uint64_t number, std::string_view node) {
  keys_.put_part(owner_, node_key(header_.id, number, key_bytes_),
                 {.type = engine::RecordType::node, .value = node});
}

std::uint64_t Nodes::allocate() {
  ++header_.last_number;
  const bool is_first = header_.nodes++ == 0;
  while (header_.id == 0) header_.id = keys_.random();
  if (is_first || std::has_single_bit(header_.last_number)) write_anchor();
  return header_.last_number;
}

void Nodes::free(std::uint64_t number) {
  keys_.erase_part(owner_, node_key(header_.id, number, key_bytes_));
  if (--header_.nodes > 0) return;
  keys_.erase_part(owner_, anchor_key(header_.id, key_bytes_));
  header_.id = 0;
}

void Nodes::write_anchor() {
  const std::string anchor =
      net::encoded(Anchor{header_.id, owner_.database, std::string(owner_.bytes),
                          2 * std::bit_floor(header_.last_number)});
  keys_.put_part(owner_, anchor_key(header_.id, key_bytes_),
                 {.type = engine::RecordType::anchor, .value = anchor});
}

void Nodes::report_damage() {
  keys_.fail({Errc::corruption, "a stored collection is damaged"});
}

}  // namespace henge::cluster
