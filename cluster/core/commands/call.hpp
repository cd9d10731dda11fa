// One command as its handler sees it: the arguments, the keys, and the reply.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/keyspace/collection.hpp"
#include "net/resp/builders.hpp"

namespace henge::cluster::commands {

/// After fail(), a call ignores further errors, replies and writes. So a handler may check its
/// arguments one after another, and must ask failed() only before it changes a collection.
class Call {
 public:
  Call(const Command& command, const Request& request, Keyspace& keys, net::ReplyBuilder& reply)
      : command_(command), request_(request), keys_(keys), reply_(&reply) {}

  const Command& command() const { return command_; }
  const Request& request() const { return request_; }
  std::size_t size() const { return request_.arguments.size(); }
  std::string_view operator[](std::size_t index) const { return request_.arguments[index]; }
  engine::Key key(std::size_t index = 1) const {
    return index == 1 && request_.checked != nullptr
               ? request_.key
               : engine::Key::of((*this)[index], request_.database);
  }

  /// The argument as an integer. If it is none, replies with the error.
  std::optional<std::int64_t> integer(std::size_t index) {
    const auto number = net::parse_integer((*this)[index]);
    if (!number) fail(not_an_integer);
    return number;
  }
  /// The same for one that must be `least` or more, with `error` for any other. 0 after a failure.
  std::int64_t at_least(std::size_t index, std::int64_t least, std::string_view error);
  bool is(std::size_t index, std::string_view lower_case) const {
    return index < size() && net::is_word((*this)[index], lower_case);
  }

  Keyspace& keys() { return keys_; }
  WallTime now() const { return keys_.now(); }
  /// As Keyspace::get().
  std::optional<engine::Record> find(engine::Key key) { return keys_.get(key); }
  /// The same for a record that must be of this type.
  std::optional<engine::Record> get(engine::Key key,
                                    engine::RecordType type = engine::RecordType::string) {
    const auto record = keys_.get(key);
    if (!record || record->type == type) return record;
    fail(wrong_type);
    return std::nullopt;
  }
  /// It is empty if the key is missing, or has another type.
  Collection open(engine::RecordType type, std::size_t index = 1) {
    return {keys_, key(index), type, get(key(index), type)};
  }
  void put(engine::Key key, const engine::Record& record) {
    if (failed_) return;
    keys_.put(key, record);
    bytes_written_ += key.bytes.size() + record.value.size();
  }
  void put(engine::Key key, std::string_view value, std::optional<WallTime> expires_at = {}) {
    put(key, {.expires_at = expires_at, .value = value});
  }
  /// As Keyspace::patch_in_place(). `growth` is what that adds to the value.
  bool patch_in_place(engine::Key key, std::size_t offset, std::string_view bytes,
                      std::size_t growth) {
    const bool patched = failed_ || keys_.patch_in_place(key, offset, bytes);
    if (patched) bytes_written_ += growth + bytes.size();
    return patched;
  }
  void erase(engine::Key key) {
    if (!failed_) keys_.erase(key);
  }
  std::size_t bytes_written() const { return bytes_written_; }

  net::ReplyBuilder& reply() { return *reply_; }
  void fail(std::string_view error);
  bool failed() const { return failed_; }
  /// For a reply of many elements: whether it may grow. If not, the whole request fails.
  bool has_room();
  void reply_ok() { reply_->simple("OK"); }
  void reply_count(std::uint64_t count) { reply_->integer(static_cast<std::int64_t>(count)); }
  void reply_flag(bool flag) { reply_->integer(flag ? 1 : 0); }
  /// The record's value, or null.
  void reply_value(const std::optional<engine::Record>& record) {
    record ? reply_->bulk(record->value) : reply_->null();
  }

 private:
  const Command& command_;
  const Request& request_;
  Keyspace& keys_;
  net::ReplyBuilder* reply_;
  bool failed_ = false;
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
