// What a Store's commands travel over: straight into a node in this process, or over sockets.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "henge/result.hpp"
#include "henge/status.hpp"
#include "net/resp/replies.hpp"
#include "net/resp/writer.hpp"

namespace henge::api {

/// Keeps a deadline within the clock's range.
inline constexpr std::chrono::milliseconds longest_timeout = std::chrono::years(10);

/// Where a command goes, and whether it may be sent again when its outcome is unknown.
enum class Intent { read_key, write_key, read_cluster, change_cluster };

constexpr bool has_key(Intent intent) {
  return intent == Intent::read_key || intent == Intent::write_key;
}

constexpr bool only_reads(Intent intent) {
  return intent == Intent::read_key || intent == Intent::read_cluster;
}

/// Commands that are sent together, as units that each get one reply.
struct Pipeline {
  Intent intent;
  std::span<const net::Arguments> commands;
  /// The commands in a unit: 1, or MULTI, commands for one partition, and EXEC.
  std::size_t unit_size = 1;
  /// Which argument of a command is the key that decides where it goes.
  std::size_t key_at = 1;
  /// A key of another type does not fail the pipeline. Its unit keeps the error as its reply.
  bool allows_wrong_type = false;
  std::uint8_t database = 0;

  std::size_t units() const { return commands.size() / unit_size; }
  std::span<const net::Arguments> unit(std::size_t index) const {
    return commands.subspan(index * unit_size, unit_size);
  }
  /// Requires has_key().
  std::string_view key(std::size_t index) const {
    return unit(index)[unit_size > 1 ? 1 : 0][key_at];
  }
  bool is_failure(const net::Reply& reply) const;
};

/// A conversation of its own with one node, which goes on sending after it has answered.
class Feed {
 public:
  virtual ~Feed() = default;

  /// Waits for the next reply or message. After an error, drop the feed.
  virtual Result<net::Reply> next() = 0;
  /// From any thread: makes next() give an error soon, now and from now on.
  virtual void interrupt() = 0;
};

/// Thread-safe.
class Channel {
 public:
  explicit Channel(std::chrono::milliseconds timeout) : timeout_(timeout) {}
  virtual ~Channel() = default;

  /// How long an operation rides through moves, failovers and conflicts.
  std::chrono::milliseconds timeout() const { return timeout_; }

  /// Each unit's reply, none of them a failure. Units with the same key take effect in order.
  Result<std::vector<net::Reply>> run(const Pipeline& pipeline);
  Result<net::Reply> call(Intent intent, net::Arguments command);
  Result<net::Reply> call(Intent intent, std::initializer_list<std::string_view> command) {
    return call(intent, net::Arguments(command.begin(), command.size()));
  }

  /// Sends the requests, which are in RESP, to some node. The feed must not outlive the channel.
  virtual Result<std::unique_ptr<Feed>> open_feed(std::string_view requests) = 0;
  /// Asks the member at this address for the map now, if the channel keeps one.
  virtual void refresh_map(const std::string& /*address*/) {}

 protected:
  /// Fills in a reply for each unit, with fold_reply(). An error is that of every unit.
  virtual Result<void> exchange(const Pipeline& pipeline, std::span<net::Reply> replies) = 0;

 private:
  Result<void> run(const Pipeline& pipeline, std::span<net::Reply> replies);

  std::chrono::milliseconds timeout_;
};

Result<Status> status_of(Channel& channel);

/// The time that is `timeout` from now, within the clock's range.
std::chrono::steady_clock::time_point deadline_after(std::chrono::milliseconds timeout);

/// Takes a unit's replies in turn into `outcome`: the first error, or else the last reply.
void fold_reply(net::Reply& outcome, net::Reply reply);

/// The code of an error reply, by its class. `otherwise` is for plain -ERR.
Error error_of(const net::Reply& reply, Errc otherwise);
net::Reply reply_of(const Error& error);

/// The result without its value.
template <class T>
Result<void> outcome_of(const Result<T>& result) {
  return result ? Result<void>{} : result.error();
}

}  // namespace henge::api
