// A running node: the core with a disk, clocks, threads and sockets around it. `henge serve` and
// henge::Node are both thin covers for this.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "henge/options.hpp"
#include "henge/result.hpp"
#include "net/resp/builders.hpp"

namespace henge::runtime {

class Conversation;

/// What `henge serve` adds to a node's options.
struct Launch {
  /// With no `listen` the node takes the address that it last had, or this one. If this is empty
  /// too, it opens no socket.
  std::string_view default_listen;
  /// Asked again and again while a new node waits for the others in its list of seeds.
  std::function<bool()> interrupted;
  /// Reads the files of the passwords and the secret again, into the options. It is called twice a
  /// second, on a thread of the node's.
  std::function<Result<void>(NodeOptions&)> reread_secrets;
};

/// Thread-safe. It installs no signal handler.
class Runtime {
 public:
  /// Founds, joins or restarts. Returns once the node listens and, if it is alone, serves: a
  /// restarted member does not wait for its peers.
  static Result<std::unique_ptr<Runtime>> open(NodeOptions options, const Launch& launch = {});
  /// Closes it. No other call may be under way.
  ~Runtime();

  const std::string& name() const;
  /// The HOST:PORT that others dial. Empty with no socket.
  const std::string& address() const;
  std::chrono::milliseconds request_timeout() const;

  /// Adds a line to the log, without waiting for it. The node must not be closed.
  void log(LogLevel level, std::string_view message);

  /// Runs the commands in order, as one client would, and fills in a new reply for each. A
  /// command for a local key runs on the caller's thread. The commands must leave no MULTI or WATCH
  /// open. After Errc::uncertain any may have been applied; after another error none was.
  Result<void> call(std::span<const net::Arguments> commands, std::span<net::Reply> replies);
  /// See Conversation::open().
  Result<std::unique_ptr<Conversation>> converse(std::string requests);

  /// Waits for the node's end, and gives nothing at the timeout. Success means that it has left its
  /// cluster; an error, that it was removed, has failed or is closed (Errc::closed). A node that
  /// has ended must still be closed.
  std::optional<Result<void>> wait_for_end(std::chrono::milliseconds timeout);

  /// Hands over and finishes the open requests if it can do so soon, syncs, and frees the port and
  /// the directory. The node stays a member. Later calls get Errc::closed. It may be called again.
  void close();

  // Faults, for tests.

  /// As close(), but it hands nothing over, tells no peer and finishes no request.
  void crash();
  /// While it is isolated, the node has no connection to any peer. Its clients still reach it.
  void set_isolated(bool isolated);

 private:
  class Parts;
  explicit Runtime(std::unique_ptr<Parts> parts);
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::runtime
