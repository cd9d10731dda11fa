#include "cluster/backup/key_listing.hpp"

#include "cluster/core/map/cluster_map.hpp"
#include "engine/record.hpp"

namespace henge::backup {

Result<void> list_keys(api::Channel& channel, std::string_view match, const PageVisitor& visit) {
  const Error malformed{Errc::corruption, "a node's reply to SCAN is malformed"};
  const auto status = api::status_of(channel);
  if (!status) return status.error();
  // Below this level there are only strings in database 0, and members that know no more.
  const bool described = status->level >= cluster::transaction_level;
  std::string cursor = "0";
  do {
    std::vector<std::string_view> command{"SCAN", cursor, "MATCH", match, "COUNT", "1000"};
    if (described) command.insert(command.end(), {"DATABASES", "ALL"});
    auto page = channel.call(api::Intent::read_cluster, command);
    if (!page) return page.error();
    if (page->elements.size() != 2) return malformed;
    cursor = page->elements[0].text;

    std::vector<ListedKey> keys;
    for (net::Reply& listed : page->elements[1].elements) {
      auto& fields = listed.elements;
      if (!described) {
        keys.push_back({std::move(listed.text)});
      } else if (fields.size() == 3 && fields[1].integer >= 0 &&
                 fields[1].integer < engine::database_count) {
        keys.push_back({std::move(fields[0].text), static_cast<std::uint8_t>(fields[1].integer),
                        std::move(fields[2].text)});
      } else {
        return malformed;
      }
    }
    if (auto visited = visit(std::move(keys)); !visited) return visited;
  } while (cursor != "0");
  return {};
}

}  // namespace henge::backup
