// The model of a partition: its keys and values, and what each command does to them. It shares no
// code with the product's commands.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "net/resp/replies.hpp"
#include "tests/simulation/scheduler.hpp"

namespace henge::simulation {

struct Value {
  std::string text;
  std::optional<WallTime> expires_at;

  bool expired(WallTime now) const { return expires_at && *expires_at < now; }
  bool operator==(const Value&) const = default;
};

/// It may still have keys that have expired.
using State = std::map<std::string, Value, std::less<>>;

struct Change {
  std::string key;
  std::optional<Value> value;  ///< Nothing if the key is deleted.

  bool operator==(const Change&) const = default;
};

/// A command's name, then its arguments.
using Command = std::vector<std::string>;

/// What a command does with one key.
struct Action {
  enum class Kind { get, exists, expiry, set, append, del, expire };

  Kind kind = Kind::get;
  std::string key;
  Partition partition{};
  std::string token;  ///< What a set or an append writes. No two are alike.
  std::optional<std::chrono::milliseconds> time_to_live;
  net::Reply reply;  ///< As the client got it.

  bool writes() const { return kind >= Kind::set; }
  Command command() const;
};

net::Reply integer_reply(std::int64_t number);

/// The reply that `action` must get at `now`, in `state` with `changes` made. Adds to the changes.
net::Reply run(const Action& action, const State& state, WallTime now,
               std::vector<Change>& changes);

/// What is stored of a request's changes to `state`: the last of each key's, if that shows.
std::vector<Change> net_changes(const std::vector<Change>& changes, const State& state,
                                WallTime now);

State without_expired(State state, WallTime now);

std::string to_string(const Command& command);
std::string to_string(const net::Reply& reply);
std::string to_string(const Change& change);

}  // namespace henge::simulation
