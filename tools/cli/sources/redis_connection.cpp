#include "tools/cli/sources/redis_connection.hpp"

#include <array>

#include "tools/cli/display/errors.hpp"

namespace henge::cli {
namespace {

constexpr std::size_t read_bytes = 65'536;

bool is_error(const net::Reply& reply, std::string_view start = {}) {
  return reply.kind == net::Reply::Kind::error && reply.text.starts_with(start);
}

}  // namespace

RedisConnection::RedisConnection(const net::Address& address, const RedisAccess& access)
    : name_(address.to_string()), access_(access) {
  if (const auto connected = stream_.connect(address, access.tls, deadline()); !connected) {
    fail("cannot connect to Redis at {}: {}", name_, connected.error().message);
  }
  if (access.user.empty() && access.password.empty()) return;
  // Before version 6 there were no users, and AUTH took one argument.
  const bool has_user = !access.user.empty() && access.user != "default";
  const net::Reply reply = try_call(has_user ? Command{"AUTH", access.user, access.password}
                                             : Command{"AUTH", access.password});
  // The reply to an unknown command would repeat the password.
  if (is_error(reply, "ERR unknown")) fail("the server at {} has no AUTH command", name_);
  if (is_error(reply)) fail("Redis at {} refused the password: {}", name_, reply.text);
}

net::Reply RedisConnection::try_call(const Command& command) {
  return std::move(exchange({command}).front());
}

net::Reply RedisConnection::call(const Command& command) {
  net::Reply reply = try_call(command);
  if (is_error(reply)) refused(command, reply);
  return reply;
}

void RedisConnection::select(std::uint32_t database) {
  if (database != database_) call({"SELECT", std::to_string(database)});
  database_ = database;
}

std::vector<net::Reply> RedisConnection::ask(std::uint8_t database,
                                             const std::vector<Command>& commands,
                                             std::size_t /*key_at*/) {
  select(database);
  auto replies = exchange(commands);
  for (std::size_t i = 0; i < replies.size(); ++i) {
    const bool expected = is_error(replies[i], "WRONGTYPE") || commands[i][0] == "MEMORY" ||
                          is_error(replies[i], "ERR no such key");
    if (is_error(replies[i]) && !expected) refused(commands[i], replies[i]);
  }
  return replies;
}

std::vector<KeySource::Read> RedisConnection::read(std::uint8_t database,
                                                   const std::vector<Command>& commands) {
  select(database);
  if (!has_expiry_times_) has_expiry_times_ = !is_error(try_call({"PEXPIRETIME", commands[0][1]}));
  std::vector<Command> paired;
  for (const Command& command : commands) {
    paired.push_back(command);
    paired.push_back({*has_expiry_times_ ? "PEXPIRETIME" : "PTTL", command[1]});
  }
  auto replies = ask(database, paired, 1);
  const auto now = std::chrono::ceil<WallTime::duration>(std::chrono::system_clock::now());
  std::vector<Read> reads;
  for (std::size_t i = 0; i < replies.size(); i += 2) {
    reads.push_back(with_expiry(std::move(replies[i]), replies[i + 1].integer,
                                *has_expiry_times_ ? WallTime() : now));
  }
  return reads;
}

std::vector<net::Reply> RedisConnection::exchange(const std::vector<Command>& commands) {
  std::string bytes;
  for (const Command& command : commands) {
    net::write_request(bytes, std::vector<std::string_view>(command.begin(), command.end()));
  }
  if (const auto sent = stream_.write(bytes, deadline()); !sent) lost(sent.error());
  std::vector<net::Reply> replies(commands.size());
  for (net::Reply& reply : replies) reply = receive();
  answered_ = answered_ || !replies.empty();
  return replies;
}

net::Reply RedisConnection::receive() {
  while (true) {
    auto reply = reader_.next();
    if (!reply) lost({Errc::io, "its reply is not in Redis's protocol, or is over 256 MiB"});
    if (*reply) return std::move(**reply);
    std::array<char, read_bytes> buffer;
    const auto size = stream_.read(buffer, deadline());
    if (!size) lost(size.error());
    reader_.feed({buffer.data(), *size});
  }
}

void RedisConnection::refused(const Command& command, const net::Reply& error) const {
  if (is_error(error, "NOAUTH")) {
    fail("Redis at {} needs a password: put it in the address, or give --source-password-file",
         name_);
  }
  if (is_error(error, "MOVED") || is_error(error, "ASK") || is_error(error, "TRYAGAIN")) {
    fail("the Redis cluster is moving slots away from {}: wait until it has finished", name_);
  }
  fail("Redis at {} refused {}: {}", name_, command[0], error.text);
}

void RedisConnection::lost(const Error& error) const {
  const bool may_want_tls = !answered_ && !access_.tls;
  fail("Redis at {}: {}{}", name_, error.message,
       may_want_tls ? "; if it uses TLS, write rediss://" : "");
}

api::Clock::time_point RedisConnection::deadline() const {
  return api::deadline_after(access_.timeout);
}

}  // namespace henge::cli
