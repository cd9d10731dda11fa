// One call of a transaction's function: what it has read, what it will write, and its locks.
//
// Each read and the commit carry the fingerprints of all earlier reads, and a node runs them only
// if those still hold. So the values that the function has are always those of one moment.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "cluster/api/channel.hpp"
#include "henge/store.hpp"

namespace henge::api {

class Attempt {
 public:
  using Keys = std::set<std::string, std::less<>>;
  using Value = std::optional<std::string>;

  /// With its first read it locks `keys_to_lock`, if there are any, for at most `lease`.
  Attempt(Channel& channel, Keys keys_to_lock, std::chrono::milliseconds lease);
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  /// Releases any locks.
  ~Attempt();

  Result<std::vector<Value>> read(std::span<const std::string> keys);
  /// Without a value it removes the key.
  void write(std::string_view key, Value value, Expiry expiry);
  Result<void> commit();

  /// Something that it read has changed, and nothing has been written.
  bool has_conflict() const { return has_conflict_; }
  /// Adds those that it has read, written or tried to.
  void add_keys_to(Keys& keys) const;

 private:
  struct Read {
    Value value;
    std::string fingerprint;
  };

  struct Write {
    Value value;
    std::string expiry;    ///< As TRANSACT takes it.
    bool is_gone = false;  ///< It removes the key, or gives it an expiry that has run out.
  };

  Result<void> fetch(const std::vector<std::string_view>& keys);
  /// A command so far: it names the keys that are locked.
  std::vector<std::string_view> begin_command(std::string_view name, std::string_view locks) const;
  void add_expectations(std::vector<std::string_view>& command) const;
  /// Gives the reply to each GET. An error ends the attempt.
  Result<std::vector<net::Reply>> send(Intent intent, net::Arguments command);

  Channel& channel_;
  const std::uint64_t seed_;
  const std::string holder_;  ///< "0" if it takes no locks.
  const std::string lease_;
  Keys locked_;
  bool holds_locks_ = false;

  Keys asked_;
  std::map<std::string, Read, std::less<>> reads_;
  std::map<std::string, Write, std::less<>> writes_;
  std::optional<Error> failure_;
  bool has_conflict_ = false;
};

}  // namespace henge::api
