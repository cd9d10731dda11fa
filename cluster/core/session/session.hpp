// One client's conversation with a node, with no socket in it: commands in, replies out, in order.
//
// A connection's driver repeats these steps. The embedded API calls submit() in place of run().
//   1. Without the lock, once the reader is empty: read into its space(), and call received().
//   2. With the lock, after every read: run(reader). What it leaves waits for resume_needed().
//   3. With the lock, after output_ready() and a successful Core::flush(): take_output().
//   4. Without the lock: write it, then go to 3 again. Reading never waits for writing.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "cluster/core/commands/request.hpp"
#include "cluster/core/node/core.hpp"
#include "cluster/core/session/sessions.hpp"
#include "net/resp/builders.hpp"
#include "net/resp/requests.hpp"

namespace henge::cluster {

/// Called under the core's exclusion, on any thread, perhaps within a call to the session. These
/// calls must only take note: they must not call the session or the core.
class SessionDriver {
 public:
  /// Call take_output(), then look at state(). Not repeated until you have, except for an abort.
  virtual void output_ready() = 0;
  /// Call run() or resume(), and flush. Not repeated until you have.
  virtual void resume_needed() = 0;

 protected:
  ~SessionDriver() = default;
};

/// Every method, the constructor and destructor too, needs the core's exclusion.
class Session {
 public:
  enum class State {
    open,
    finished,  ///< Write what take_output() gave, then close the connection.
    aborted,   ///< Close the connection now, in the middle of a write too.
  };

  /// `address` is the client's. With none the client is in this process, and needs no password.
  Session(Core& core, Sessions& sessions, SessionDriver& driver, std::string address = {});
  /// Requires idle(). Core::stop() and then close() make any session idle.
  ~Session();

  /// Resumes, then runs the reader's requests until there are none or the session has to wait.
  void run(net::RequestReader& reader);

  /// Goes on with the commands that it has taken, as far as they can.
  void resume();
  /// Runs the first of the commands, each of which has at least a name and gets one reply, and says
  /// how many. If that is not all, resume_needed() follows unless the session ends. Keeps no
  /// reference to them.
  std::size_t submit(std::span<const Arguments> commands);
  /// Requires idle(). The replies to the commands that follow go into `values`, one each, and not
  /// into the output. output_ready() then says that none is missing.
  void reply_into(std::span<net::Reply> values);

  /// Swaps the replies that are ready into `buffer`, dropping what it held. They count as unsent
  /// until the next call, so call it again when they are written, and not before.
  void take_output(std::string& buffer);
  State state() const;

  /// The client is gone: replies are dropped from now on. If the session is not idle yet,
  /// resume_needed() is called when it is.
  void close();
  /// The client will send no more, and may be gone. A blocked command then ends as on its timeout.
  void end_input();
  /// Every command that it has taken is answered.
  bool idle() const;

 private:
  class Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::cluster
