// The commands of a MULTI as one command. These are part of the peer protocol:
//
//   _stamp key...            for WATCH. Replies with an array of each key's stamp.
//   _batch guards commands [databases]
//                            `guards` is an encoded vector of Guard, and `databases` has a byte for
//                            each unless all are in database 0. `commands` is encoded vectors of
//                            arguments, one after another. Replies with an array of the commands'
//                            replies, or with null if a guarded key has been touched.
//   _select byte             within a batch, gives the database of what follows. It has no reply.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cluster/core/commands/table.hpp"

namespace henge::cluster::commands {

inline constexpr std::string_view stamp_command = "_stamp";
inline constexpr std::string_view batch_command = "_batch";

class BatchWriter {
 public:
  void guard(engine::Key key, std::uint64_t stamp);
  void add(const Command& command, Arguments arguments, std::uint8_t database);

  bool has_guards() const { return guard_count_ > 0; }
  bool has_commands() const { return !commands_.empty(); }
  Access access() const { return access_; }
  /// The arguments of `_batch`, which last until the writer changes.
  std::vector<std::string_view> arguments();

 private:
  std::size_t guard_count_ = 0;
  std::string guards_;
  std::string encoded_guards_;
  std::string databases_;
  std::string commands_;
  std::uint8_t database_ = 0;
  Access access_ = Access::read;
};

// These take a request for `_batch`, and return false if they meet something malformed.

bool for_each_guard(const Request& batch,
                    const std::function<void(engine::Key, std::uint64_t stamp)>& visit);
bool for_each_command(const Request& batch,
                      const std::function<void(const Command&, const Request&)>& visit);

/// The keys that a command names, which for a batch are those of its guards and commands.
void for_each_named_key(const Command& command, const Request& request,
                        const std::function<void(engine::Key)>& visit);
/// Whether it is or has a script, which may use any key.
bool runs_script(const Command& command, const Request& request);

}  // namespace henge::cluster::commands
