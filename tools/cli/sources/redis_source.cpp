#include "tools/cli/sources/redis_source.hpp"

#include <set>
#include <sstream>

#include "net/text.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

std::map<std::string, std::string> info_of(RedisConnection& connection) {
  std::map<std::string, std::string> fields;
  std::istringstream lines(connection.call({"INFO"}).text);
  for (std::string line; std::getline(lines, line);) {
    const std::size_t colon = line.find(':');
    if (colon != std::string::npos) fields[line.substr(0, colon)] = trimmed(line).substr(colon + 1);
  }
  return fields;
}

/// From a field such as "keys=5,expires=1". `name` ends in the equals sign.
std::uint64_t figure_in(std::string_view field, std::string_view name) {
  const std::size_t at = field.find(name);
  if (at == std::string_view::npos) return 0;
  field.remove_prefix(at + name.size());
  return net::parse_number<std::uint64_t>(field.substr(0, field.find(','))).value_or(0);
}

void read_database(RedisConnection& connection, std::uint8_t database, KeyReader& reader) {
  std::string cursor = "0";
  do {
    connection.select(database);
    net::Reply page = connection.call({"SCAN", cursor, "COUNT", "1000"});
    if (page.elements.size() != 2) fail("the reply of {} to SCAN is malformed", connection.name());
    cursor = page.elements[0].text;
    std::vector<Command> questions;
    for (net::Reply& key : page.elements[1].elements) {
      questions.push_back({"TYPE", std::move(key.text)});
    }
    auto types = connection.ask(database, questions, 1);
    std::vector<backup::ListedKey> keys;
    keys.reserve(types.size());
    for (std::size_t i = 0; i < types.size(); ++i) {
      keys.push_back({std::move(questions[i][1]), database, std::move(types[i].text)});
    }
    reader.read(std::move(keys));
  } while (cursor != "0");
}

}  // namespace

RedisSource::RedisSource(const net::Address& address, const RedisAccess& access,
                         std::optional<std::uint8_t> database)
    : address_(address), database_(database) {
  auto first = std::make_unique<RedisConnection>(address, access);
  auto info = info_of(*first);
  if (info.contains("henge_version")) {
    fail("{} is a Henge node: copy it with `henge backup` or `henge export`", first->name());
  }
  if (info["redis_mode"] == "sentinel" || info["server_mode"] == "sentinel") {
    fail("{} is a sentinel, which has no keys: give the address of the primary", first->name());
  }
  if (info["cluster_enabled"] != "1") {
    add_server(std::move(first));
    return;
  }
  slots_ = slots_of(*first);
  if (slots_.empty()) fail("the Redis cluster of {} has no slots assigned", first->name());
  std::set<std::string> primaries;
  for (const auto& [range, primary] : slots_) primaries.insert(primary);
  for (const std::string& primary : primaries) {
    add_server(std::make_unique<RedisConnection>(net::Address::parse(primary).value(), access));
  }
  require_steady_slots();
}

void RedisSource::add_server(std::unique_ptr<RedisConnection> connection) {
  Server server{std::move(connection)};
  auto info = info_of(*server.connection);
  if (info["loading"] == "1") fail("Redis at {} is still loading", server.connection->name());
  if (info["master_link_status"] == "down") {
    fail("Redis at {} is a replica that is cut off from its primary, so it may lack keys",
         server.connection->name());
  }
  for (const auto& [name, field] : info) {
    const auto number =
        name.starts_with("db") ? net::parse_number<std::uint32_t>(name.substr(2)) : std::nullopt;
    if (!number || (database_ && *number != *database_)) continue;
    server.keys[*number] = figure_in(field, "keys=");
    server.expiring_fields +=
        figure_in(field, "subexpiry=") + figure_in(field, "keys_with_volatile_items=");
  }
  // A proxy's INFO may list no database, though it has keys.
  server.keys.try_emplace(database_.value_or(0));
  servers_.push_back(std::move(server));
}

RedisSource::Slots RedisSource::slots_of(RedisConnection& connection) const {
  Slots slots;
  const net::Reply runs = connection.call({"CLUSTER", "SLOTS"});
  for (const net::Reply& run : runs.elements) {
    if (run.elements.size() < 3 || run.elements[2].elements.size() < 2) {
      fail("the reply of {} to CLUSTER SLOTS is malformed", connection.name());
    }
    const auto& node = run.elements[2].elements;
    // A node that gives no host is to be reached at the one that was asked.
    const net::Address primary{node[0].text.empty() ? address_.host : node[0].text,
                               static_cast<std::uint16_t>(node[1].integer)};
    slots[{run.elements[0].integer, run.elements[1].integer}] = primary.to_string();
  }
  return slots;
}

void RedisSource::require_steady_slots() {
  if (slots_.empty()) return;
  for (const Server& server : servers_) {
    const std::string nodes = server.connection->call({"CLUSTER", "NODES"}).text;
    if (nodes.find("->-") != std::string::npos || slots_of(*server.connection) != slots_) {
      fail(
          "the Redis cluster is moving slots, so keys could be missed: wait until it has finished");
    }
  }
}

std::uint64_t RedisSource::keys() const {
  std::uint64_t sum = 0;
  for (const Server& server : servers_) {
    for (const auto& [database, keys] : server.keys) {
      if (database < engine::database_count) sum += keys;
    }
  }
  return sum;
}

void RedisSource::read(const KeyReader::Output& output) {
  note_what_stays(output.left_out);
  for (const Server& server : servers_) {
    KeyReader reader(*server.connection, output);
    for (const auto& [database, keys] : server.keys) {
      if (database >= engine::database_count) continue;
      read_database(*server.connection, static_cast<std::uint8_t>(database), reader);
    }
  }
  require_steady_slots();
}

void RedisSource::note_what_stays(LeftOut& left_out) {
  std::map<std::uint32_t, std::uint64_t> beyond;
  std::uint64_t expiring_fields = 0;
  for (const Server& server : servers_) {
    expiring_fields += server.expiring_fields;
    for (const auto& [database, keys] : server.keys) {
      if (database >= engine::database_count) beyond[database] += keys;
    }
  }
  for (const auto& [database, keys] : beyond) {
    left_out.count_keys(keys);
    left_out.add_other(fmt::format("the {} of database {}, as Henge has only 0 to {}",
                                   counted(keys, "key"), database, engine::database_count - 1));
  }
  if (expiring_fields > 0) {
    left_out.add_other(fmt::format("the expiry of single fields in {}: those fields will last",
                                   counted(expiring_fields, "hash", "hashes")));
  }
  for (const net::Reply& library :
       servers_.front().connection->try_call({"FUNCTION", "LIST"}).elements) {
    if (library.elements.size() < 2) continue;
    left_out.add_other("the function library " + excerpt(library.elements[1].text));
  }
}

}  // namespace henge::cli
