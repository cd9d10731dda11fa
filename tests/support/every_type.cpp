#include "tests/support/every_type.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstdlib>
#include <set>

namespace henge::test {
namespace {

using namespace std::string_literals;

net::Reply must(Connection& connection, const Strings& command) {
  net::Reply reply = connection.call(command);
  if (reply.kind == net::Reply::Kind::error)
    throw std::runtime_error(command[0] + ": " + reply.text);
  return reply;
}

void write_large(Connection& connection, std::size_t elements) {
  Strings hash{"HSET", "large hash"};
  Strings set{"SADD", "large set"};
  Strings list{"LPUSH", "large list"};
  Strings sorted_set{"ZADD", "large zset"};
  for (std::size_t i = 0; i < elements; ++i) {
    const std::string name = std::to_string(i * 7919 % elements);
    hash.insert(hash.end(), {"field " + name, "value " + name});
    set.push_back("member " + name);
    list.push_back(std::to_string(i % 700));
    sorted_set.insert(sorted_set.end(),
                      {fmt::format("{}", 1.0 / static_cast<double>(i + 1)), name});
    connection.send({"XADD", "large stream", fmt::format("{}-{}", 1 + i / 3, i % 3), "n", name});
  }
  for (std::size_t i = 0; i < elements; ++i) connection.receive();
  for (const Strings& command : {hash, set, list, sorted_set}) must(connection, command);
  must(connection, {"PEXPIREAT", "large list", "99999999999002"});
  must(connection, {"XSETID", "large stream", "5000000-7"});
}

/// In groups of `step`, which come in no order of their own.
std::string sorted(const net::Reply& array, std::size_t step) {
  Strings groups(array.elements.size() / step);
  for (std::size_t i = 0; i < array.elements.size(); ++i) {
    groups[i / step] +=
        fmt::format("{}:{} ", array.elements[i].text.size(), array.elements[i].text);
  }
  std::ranges::sort(groups);
  return fmt::format("{}", fmt::join(groups, "; "));
}

/// Versions of Redis spell one score in different ways, so each is written as its exact bits.
std::string with_exact_scores(net::Reply members) {
  for (std::size_t i = 1; i < members.elements.size(); i += 2) {
    std::string& score = members.elements[i].text;
    score = fmt::format("{:a}", std::strtod(score.c_str(), nullptr));
  }
  return show(members);
}

std::string value_of(Connection& connection, const std::string& key, const std::string& type) {
  if (type == "hash") return sorted(must(connection, {"HGETALL", key}), 2);
  if (type == "set") return sorted(must(connection, {"SMEMBERS", key}), 1);
  if (type == "list") return show(must(connection, {"LRANGE", key, "0", "-1"}));
  if (type == "zset")
    return with_exact_scores(must(connection, {"ZRANGE", key, "0", "-1", "WITHSCORES"}));
  if (type != "stream") return show(must(connection, {"GET", key}));
  const net::Reply info = must(connection, {"XINFO", "STREAM", key});
  const auto last_id = std::ranges::find(info.elements, "last-generated-id", &net::Reply::text);
  return info.elements.at(last_id - info.elements.begin() + 1).text +
         show(must(connection, {"XRANGE", key, "-", "+"}));
}

}  // namespace

std::size_t write_every_type(Connection& connection, std::size_t elements) {
  const std::string binary = "\xff\0\r\n"s;
  const std::vector<Strings> commands{
      {"SET", "string", "v", "PXAT", "99999999999000"},
      {"SET", binary, binary},
      {"HSET", "hash", "name", "Zoë", "", "", "quote\"", "a\nb"},
      {"HSET", "binary hash", binary, "v", "f", binary},
      {"PEXPIREAT", "hash", "99999999999001"},
      {"SADD", "set", "1", "2", "", binary},
      {"RPUSH", "list", "b", "a", "b", ""},
      {"ZADD", "zset", "0.1", "a", "-inf", "low", "inf", "high", "5e-324", binary, "-3", ""},
      {"XADD", "stream", "1-1", "f", "v", "f", binary},
      {"XADD", "stream", "18446744073709551615-1", "g", ""},
      {"XADD", "stream", "18446744073709551615-2", "h", "gone"},
      {"XDEL", "stream", "18446744073709551615-2"},
      {"XADD", "empty stream", "MAXLEN", "0", "7-7", "f", "v"},
      {"SELECT", "3"},
      {"SET", "string", "of database 3"},
      {"RPUSH", "hash", "a list here"},
      {"SELECT", "15"}};
  for (const Strings& command : commands) must(connection, command);
  write_large(connection, elements);
  must(connection, {"SELECT", "0"});
  return 16;
}

std::map<std::string, std::string> describe_keys(Connection& connection, int databases) {
  std::map<std::string, std::string> keys;
  for (int database = databases - 1; database >= 0; --database) {
    must(connection, {"SELECT", std::to_string(database)});
    const net::Reply names = must(connection, {"KEYS", "*"});
    for (const net::Reply& key : names.elements) {
      const std::string type = must(connection, {"TYPE", key.text}).text;
      keys[fmt::format("{} {}", database, key.text)] =
          fmt::format("{} {} {}", type, connection({"PEXPIRETIME", key.text}),
                      value_of(connection, key.text, type));
    }
  }
  return keys;
}

std::string differences(const std::map<std::string, std::string>& one,
                        const std::map<std::string, std::string>& other) {
  std::set<std::string> names;
  for (const auto& [name, value] : one) names.insert(name);
  for (const auto& [name, value] : other) names.insert(name);
  std::string found;
  for (const std::string& name : names) {
    const std::string first = one.contains(name) ? one.at(name) : "missing";
    const std::string second = other.contains(name) ? other.at(name) : "missing";
    if (first == second) continue;
    found += fmt::format("{}: {} / {}\n", name, first.substr(0, 100), second.substr(0, 100));
  }
  return found;
}

}  // namespace henge::test
