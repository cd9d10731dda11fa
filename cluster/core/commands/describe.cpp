// The command table as clients read it: COMMAND with its subcommands, and each family's HELP.
#include <fmt/core.h>

#include <vector>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/table.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

using Rows = std::vector<const Command*>;

Rows rows_where(auto condition) {
  Rows rows;
  for (const Command& command : all_commands()) {
    if (command.scope != Scope::internal && condition(command)) rows.push_back(&command);
  }
  return rows;
}

Rows subcommands_of(std::string_view family) {
  const std::string prefix = fmt::format("{}|", family);
  return rows_where([&](const Command& row) { return row.name.starts_with(prefix); });
}

/// The rows with these names, with null for an unknown one. Without names, every command.
Rows rows_named(Arguments names) {
  if (names.empty()) return rows_where([](const Command& row) { return !row.is_subcommand(); });
  Rows rows;
  for (const auto name : names) {
    const Command* row = find_command(name);
    rows.push_back(row != nullptr && row->scope != Scope::internal ? row : nullptr);
  }
  return rows;
}

void write_flags(const Command& row, bool resp3, std::string& reply) {
  std::vector<std::string_view> flags;
  if (row.scope == Scope::keys || row.scope == Scope::cluster) {
    flags.emplace_back(changes_data(row.access) ? "write" : "readonly");
  }
  if (row.access == Access::write) flags.emplace_back("denyoom");
  if (row.scope == Scope::admin) flags.emplace_back("admin");
  if (row.keys.movable()) flags.emplace_back("movablekeys");
  if (row.before_auth) flags.emplace_back("no_auth");
  net::write_set(reply, flags.size(), resp3);
  for (const auto flag : flags) net::write_simple(reply, flag);
}

void write_rows(const Rows& rows, bool resp3, std::string& reply) {
  const std::size_t start = reply.size();
  net::write_array(reply, rows.size());
  for (const Command* row : rows) {
    if (reply.size() - start > max_reply_bytes) {
      reply.resize(start);
      return net::write_error(reply, reply_too_large());
    }
    if (row == nullptr) {
      net::write_null(reply, resp3);
      continue;
    }
    net::write_array(reply, 10);
    net::write_bulk(reply, row->name);
    net::write_integer(reply, row->arity);
    write_flags(*row, resp3, reply);
    for (const int position : {row->keys.first, row->keys.last, row->keys.step}) {
      net::write_integer(reply, position);
    }
    // No ACL categories, tips or key specifications.
    for (int i = 0; i < 3; ++i) net::write_set(reply, 0, resp3);
    write_rows(row->scope == Scope::family ? subcommands_of(row->name) : Rows(), resp3, reply);
  }
}

void write_docs(Rows rows, bool resp3, std::string& reply) {
  std::erase(rows, nullptr);
  net::write_map(reply, rows.size(), resp3);
  for (const Command* row : rows) {
    net::write_bulk(reply, row->name);
    net::write_map(reply, 2, resp3);
    for (const auto* text : {"summary", "See Henge's docs/commands.md.", "group", "generic"}) {
      net::write_bulk(reply, text);
    }
  }
}

void write_names(std::string& reply) {
  const Rows rows = rows_where([](const Command&) { return true; });
  net::write_array(reply, rows.size());
  for (const Command* row : rows) net::write_bulk(reply, row->name);
}

void write_keys(Arguments arguments, std::string& reply) {
  const Command* row = rows_named(arguments.first(1)).front();
  if (row == nullptr) return net::write_error(reply, "ERR Invalid command specified");
  if (row->keys.step == 0 && !row->keys.movable())
    return net::write_error(reply, "ERR The command has no key arguments");
  if (argument_error(*row, arguments)) {
    return net::write_error(reply, "ERR Invalid number of arguments specified for command");
  }
  std::vector<std::string_view> keys;
  row->for_each_key(arguments, [&](std::string_view key) { keys.push_back(key); });
  net::write_request(reply, keys);
}

void write_help(const Command& help, std::string& reply) {
  const auto family = help.name.substr(0, help.name.find('|'));
  const Rows rows = subcommands_of(family);
  net::write_array(reply, rows.size());
  for (const Command* row : rows) {
    net::write_simple(reply, fmt::format("{} {}{}{}", net::upper_case(family),
                                         net::upper_case(row->name.substr(family.size() + 1)),
                                         row->usage.empty() ? "" : " ", row->usage));
  }
}

}  // namespace

void describe_commands(const Command& command, Arguments arguments, bool resp3,
                       std::string& reply) {
  switch (command.verb) {
    case Verb::command:
      return write_rows(rows_named({}), resp3, reply);
    case Verb::command_info:
      return write_rows(rows_named(arguments.subspan(2)), resp3, reply);
    case Verb::command_docs:
      return write_docs(rows_named(arguments.subspan(2)), resp3, reply);
    case Verb::command_count:
      return net::write_integer(reply, std::ssize(rows_named({})));
    case Verb::command_list:
      return write_names(reply);
    case Verb::command_getkeys:
      return write_keys(arguments.subspan(2), reply);
    default:
      return write_help(command, reply);
  }
}

}  // namespace henge::cluster::commands
