#include "cluster/core/keyspace/collection.hpp"

#include <algorithm>

#include "net/codec.hpp"

namespace henge::cluster {
namespace {

using engine::RecordType;

/// For its key, and its entry in its parent.
constexpr std::uint64_t bytes_per_node = 40;

std::size_t tree_count(RecordType type) {
  return type == RecordType::sorted_set ? 2 : 1;
}

}  // namespace

std::optional<Header> decode_header(const engine::Record& record) {
  auto header = net::decoded<Header>(record.value);
  const auto lacks_node = [](const Root& root) { return root.node.empty(); };
  if (!header || header->roots.size() != tree_count(record.type) ||
      std::ranges::any_of(header->roots, lacks_node)) {
    return std::nullopt;
  }
  return header;
}

Collection::Collection(Keyspace& keys, engine::Key key, RecordType type,
                       const std::optional<engine::Record>& record)
    : keys_(keys), key_(key), type_(type), existed_(record.has_value()) {
  if (auto header = record ? decode_header(*record) : std::nullopt) {
    expires_at_ = record->expires_at;
    header_ = std::move(*header);
    return;
  }
  if (record) nodes_.report_damage();
  header_.roots.resize(tree_count(type));
}

std::uint64_t Collection::bytes() const {
  std::uint64_t sum = header_.nodes * bytes_per_node;
  for (const Root& root : header_.roots) sum += root.bytes + 2 * root.size;
  return sum;
}

void Collection::save() {
  if (size() > 0 || type_ == RecordType::stream) return write_header(key_, header_);
  if (existed_) erase();
}

void Collection::write_header(engine::Key key, const Header& header) {
  std::string value;
  value.reserve(header.roots.front().node.size() + header.roots.back().node.size() + 64);
  net::encode(header, value);
  keys_.put(key, {.type = type_, .expires_at = expires_at_, .value = value});
}

void Collection::copy_to(engine::Key destination) {
  Header twin = header_;
  Nodes twin_nodes(keys_, destination, twin);
  if (header_.nodes > 0) {
    twin.id = keys_.random() | 1;
    twin_nodes.write_anchor();
  }
  for (Root& root : header_.roots) {
    Tree(nodes_, root, false).visit_nodes([&](std::uint64_t number, std::string_view node) {
      twin_nodes.write(number, node);
    });
  }
  write_header(destination, twin);
}

void Collection::move_to(engine::Key destination) {
  if (header_.nodes > 0 && keys_.in_one_partition(key_, destination)) {
    Nodes(keys_, destination, header_).write_anchor();
    write_header(destination, header_);
  } else {
    copy_to(destination);
  }
  erase();
}

}  // namespace henge::cluster
