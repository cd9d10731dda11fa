#include "cluster/api/commands.hpp"

#include <algorithm>

#include "cluster/core/keyspace/partitioning.hpp"

namespace henge::api {
namespace {

constexpr std::array<std::string_view, 1> multi{"MULTI"};
constexpr std::array<std::string_view, 1> exec{"EXEC"};

}  // namespace

void Commands::add(net::Arguments command) {
  for (const std::string_view argument : command) {
    bytes_.append(argument);
    argument_sizes_.push_back(argument.size());
  }
  argument_counts_.push_back(command.size());
}

void Commands::clear() {
  bytes_.clear();
  argument_sizes_.clear();
  argument_counts_.clear();
}

void Commands::view(std::vector<std::string_view>& arguments,
                    std::vector<net::Arguments>& commands) const {
  arguments.reserve(argument_sizes_.size());
  const char* next_byte = bytes_.data();
  for (const std::size_t size : argument_sizes_) {
    arguments.emplace_back(next_byte, size);
    next_byte += size;
  }
  commands.reserve(commands.size() + size());
  const std::string_view* next_argument = arguments.data();
  for (const std::size_t count : argument_counts_) {
    commands.emplace_back(next_argument, count);
    next_argument += count;
  }
}

Result<std::vector<net::Reply>> Commands::run(Channel& channel, Pipeline pipeline) const {
  std::vector<std::string_view> arguments;
  std::vector<net::Arguments> commands;
  view(arguments, commands);
  pipeline.commands = commands;
  return channel.run(pipeline);
}

Result<std::vector<net::Reply>> Commands::run_atomically(Channel& channel,
                                                         std::uint8_t database) const {
  std::vector<std::string_view> arguments;
  std::vector<net::Arguments> commands{multi};
  view(arguments, commands);
  const std::string_view first_key = commands[1][1];
  const bool has_one_tag =
      std::all_of(commands.begin() + 1, commands.end(), [&](net::Arguments command) {
        return cluster::hashed_part(command[1]) == cluster::hashed_part(first_key);
      });
  // A cluster with members of the first release would apply each partition's share on its own. It
  // refuses this command, which does nothing, and with it the whole batch.
  const std::array<std::string_view, 8> version_check{"TRANSACT_RO", "0",    "END", "0",
                                                      first_key,     "LOCK", "",    ""};
  if (!has_one_tag) commands.emplace_back(version_check);
  commands.emplace_back(exec);
  auto replies = channel.run({.intent = Intent::write_key,
                              .commands = commands,
                              .unit_size = commands.size(),
                              .database = database});
  if (!replies) return replies;
  auto& each = replies->front().elements;
  each.resize(size());
  return std::move(each);
}

SetCommand::SetCommand(std::string_view key, std::string_view value, Expiry expiry,
                       std::initializer_list<std::string_view> condition) {
  const auto add = [this](std::initializer_list<std::string_view> words) {
    for (const std::string_view word : words) arguments_.at(size_++) = word;
  };
  add({"SET", key, value});
  add(condition);
  if (expiry.kind() == Expiry::Kind::keep) {
    add({"KEEPTTL"});
  } else if (expiry.kind() != Expiry::Kind::never) {
    // SET refuses a time that is not positive, and in a transaction the other writes would go on.
    // The first millisecond of 1970 has the meaning that was asked for: the key is gone.
    const bool relative = expiry.kind() == Expiry::Kind::after && expiry.time().count() > 0;
    const auto time = relative ? std::min(expiry.time(), longest_life) : expiry.time();
    time_ = std::to_string(std::max<std::int64_t>(time.count(), 1));
    add({relative ? "PX" : "PXAT", time_});
  }
}

Result<bool> SetCommand::run(Channel& channel) const {
  const auto reply = channel.call(Intent::write_key, arguments());
  if (!reply) return reply.error();
  return reply->kind != net::Reply::Kind::null;
}

Result<bool> write_and_tell(Channel& channel, std::initializer_list<std::string_view> command) {
  const auto reply = channel.call(Intent::write_key, command);
  if (!reply) return reply.error();
  return reply->integer != 0;
}

std::optional<std::string> value_of(net::Reply& reply) {
  if (reply.kind != net::Reply::Kind::bulk) return std::nullopt;
  return std::move(reply.text);
}

Result<std::uint64_t> count_of(const Result<net::Reply>& reply) {
  if (!reply) return reply.error();
  return static_cast<std::uint64_t>(reply->integer);
}

Result<std::vector<std::optional<Entry>>> read_entries(Channel& channel,
                                                       std::span<const std::string> keys,
                                                       bool allows_wrong_type) {
  constexpr std::size_t commands_per_key = 4;
  Commands commands;
  for (const auto& key : keys) {
    commands.add(multi);
    commands.add({"GET", key});
    commands.add({"PEXPIRETIME", key});
    commands.add(exec);
  }
  auto replies = commands.run(channel, {.intent = Intent::read_key,
                                        .unit_size = commands_per_key,
                                        .allows_wrong_type = allows_wrong_type});
  if (!replies) return replies.error();

  std::vector<std::optional<Entry>> entries(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if ((*replies)[i].kind == net::Reply::Kind::error) continue;
    auto& parts = (*replies)[i].elements;
    if (parts.size() != 2) return Error{Errc::corruption, "a node's reply to EXEC is malformed"};
    if (parts[0].kind == net::Reply::Kind::null) continue;
    entries[i] = {keys[i], std::move(parts[0].text)};
    if (parts[1].integer < 0) continue;
    entries[i]->expires_at = Timestamp(std::chrono::milliseconds(parts[1].integer));
  }
  return entries;
}

}  // namespace henge::api
