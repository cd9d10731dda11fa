// One command as its handler sees it: the arguments, the partition's keys, and the reply.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/keyspace.hpp"
#include "cluster/core/commands/table.hpp"
#include "net/resp/builders.hpp"

namespace henge::cluster::commands {

class Call {
 public:
  Call(const Command& command, const Request& request, Keyspace& keys, net::ReplyBuilder& reply)
      : command_(command), request_(request), keys_(keys), reply_(reply) {}

  const Command& command() const { return command_; }
  const Request& request() const { return request_; }
  std::size_t size() const { return request_.arguments.size(); }
  std::string_view operator[](std::size_t index) const { return request_.arguments[index]; }
  engine::Key key(std::size_t index = 1) const {
    return index == 1 && request_.checked != nullptr ? request_.key
                                                     : engine::Key::of((*this)[index]);
  }

  /// The argument as an integer. If it is none, replies with the error.
  std::optional<std::int64_t> integer(std::size_t index) {
    const auto number = net::parse_integer((*this)[index]);
    if (!number) fail(not_an_integer);
    return number;
  }

  Keyspace& keys() { return keys_; }
  WallTime now() const { return keys_.now(); }
  /// As Keyspace::get().
  std::optional<engine::Record> get(engine::Key key) { return keys_.get(key); }
  void put(engine::Key key, std::string_view value, std::optional<WallTime> expires_at = {}) {
    keys_.put(key, {.expires_at = expires_at, .value = value});
    bytes_written_ += key.bytes.size() + value.size();
  }
  /// As Keyspace::patch_in_place(). `growth` is what that adds to the value.
  bool patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes,
                      std::size_t growth) {
    const bool patched = keys_.patch_in_place(key, offset, bytes);
    if (patched) bytes_written_ += growth + bytes.size();
    return patched;
  }
  void erase(engine::Key key) { keys_.erase(key); }
  std::size_t bytes_written() const { return bytes_written_; }

  net::ReplyBuilder& reply() { return reply_; }
  void fail(std::string_view error) { reply_.error(error); }
  void reply_ok() { reply_.simple("OK"); }
  void reply_flag(bool flag) { reply_.integer(flag ? 1 : 0); }
  /// The record's value, or null.
  void reply_value(const std::optional<engine::Record>& record) {
    record ? reply_.bulk(record->value) : reply_.null();
  }

 private:
  const Command& command_;
  const Request& request_;
  Keyspace& keys_;
  net::ReplyBuilder& reply_;
  std::size_t bytes_written_ = 0;
};

/// The time in an argument that is an integer of `least` or more. If not, replies with the error.
std::optional<WallTime> parse_expiry(Call& call, std::size_t index, TimeForm form,
                                     std::int64_t least);

/// Gives a live record a new expiry, or erases it if that is not in the future.
void set_expiry(Call& call, engine::Key key, const engine::Record& record, WallTime when);

/// The command that the request names, if a primary may run it with the request's access.
const Command* permitted_command(const Request& request);

}  // namespace henge::cluster::commands
