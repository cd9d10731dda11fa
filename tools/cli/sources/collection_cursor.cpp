#include "tools/cli/sources/collection_cursor.hpp"

#include <algorithm>

#include "cluster/core/commands/floats.hpp"
#include "tools/cli/display/errors.hpp"

namespace henge::cli {
namespace {

using backup::Element;
using engine::RecordType;

/// A few small elements prove little about the next ones.
constexpr std::size_t most_growth = 8;

void require_form(bool holds) {
  if (!holds) fail("a reply with a collection's elements is malformed");
}

/// In the fewest digits that give the same number.
std::string shortest_score(std::string_view text) {
  const auto score = cluster::commands::parse_double(text);
  require_form(score.has_value());
  return fmt::format("{}", *score);
}

}  // namespace

Command CollectionCursor::next_command() const {
  const std::string count = std::to_string(count_);
  const std::string cursor = position_.empty() ? "0" : position_;
  switch (type_) {
    case RecordType::hash:
      return {"HSCAN", key_, cursor, "COUNT", count};
    case RecordType::set:
      return {"SSCAN", key_, cursor, "COUNT", count};
    case RecordType::sorted_set:
      return {"ZSCAN", key_, cursor, "COUNT", count};
    case RecordType::list:
      return {"LRANGE", key_, std::to_string(offset_), std::to_string(offset_ + count_ - 1)};
    default:
      // Before version 6.2 a range could not exclude its start, so that entry comes again.
      return {"XRANGE", key_, cursor, "+", "COUNT", std::to_string(count_ + 1)};
  }
}

std::vector<Element> CollectionCursor::take(net::Reply reply) {
  require_form(reply.kind == net::Reply::Kind::array);
  std::vector<Element> elements = type_ == RecordType::list     ? take_values(reply)
                                  : type_ == RecordType::stream ? take_entries(reply)
                                                                : take_scan(reply);
  std::size_t bytes = 1;
  for (const Element& element : elements) bytes += element.bytes();
  if (!elements.empty()) {
    count_ = std::clamp<std::size_t>(elements.size() * backup::piece_bytes / bytes, 1,
                                     std::min(most_growth * count_, backup::piece_elements));
  }
  return elements;
}

std::vector<Element> CollectionCursor::take_scan(net::Reply& reply) {
  const std::size_t step = type_ == RecordType::set ? 1 : 2;
  require_form(reply.elements.size() == 2 && reply.elements[1].elements.size() % step == 0);
  position_ = reply.elements[0].text;
  done_ = position_ == "0";
  auto& found = reply.elements[1].elements;
  std::vector<Element> elements;
  for (std::size_t i = 0; i < found.size(); i += step) {
    auto& values = elements.emplace_back(Element{std::move(found[i].text)}).values;
    if (type_ == RecordType::hash) values.push_back(std::move(found[i + 1].text));
    if (type_ == RecordType::sorted_set) values.push_back(shortest_score(found[i + 1].text));
  }
  return elements;
}

std::vector<Element> CollectionCursor::take_values(net::Reply& reply) {
  std::vector<Element> elements;
  elements.reserve(reply.elements.size());
  for (net::Reply& value : reply.elements) elements.push_back({std::move(value.text)});
  offset_ += elements.size();
  done_ = elements.size() < count_;
  return elements;
}

std::vector<Element> CollectionCursor::take_entries(net::Reply& reply) {
  done_ = reply.elements.size() <= count_;
  std::vector<Element> entries;
  for (net::Reply& entry : reply.elements) {
    require_form(entry.elements.size() == 2);
    if (entry.elements[0].text == position_) continue;
    position_ = entry.elements[0].text;
    auto& values = entries.emplace_back(Element{position_}).values;
    for (net::Reply& field : entry.elements[1].elements) values.push_back(std::move(field.text));
  }
  return entries;
}

}  // namespace henge::cli
