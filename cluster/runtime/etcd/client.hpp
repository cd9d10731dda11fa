// Reads, compare-and-swaps and watches keys in etcd, through whichever of its members answers.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "henge/options.hpp"
#include "net/transport/coroutine.hpp"

namespace henge::etcd {

class Endpoint;

/// Nothing for a key that does not exist.
using Value = std::optional<std::string>;

struct Reading {
  Value value;
  std::string revision = "0";
};

struct Replacement {
  bool done = false;
  /// The request went out more than once, so it may have been done although it is not `done`.
  bool repeated = false;
  Value found;  ///< Unless it is done.
};

/// For its loop's thread. Calls may overlap, and they throw a net::Failure. All are linearizable.
class Client {
 public:
  Client(net::Loop& loop, const std::vector<std::string>& urls, const EtcdCredentials& credentials);

  /// Brings `reading` up to date. The value travels only if it has changed.
  net::Task<> read(const std::string& key, Reading& reading);
  net::Task<Replacement> replace(const std::string& key, const Value& expected,
                                 const std::string& value);

  /// Fails as a write of the key would, for lack of room or permission. It changes nothing.
  net::Task<> try_writing(const std::string& key);
  /// For the logins from now on.
  void set_password(const std::string& password);

  /// Gives `take` each later value, and first nothing once the watch is in place, until it fails.
  /// It starts from the present, which no compaction can take away: read the key to close the gap.
  net::Task<> watch(const std::string& key, std::function<void(const Value&)> take);
  void end_watch();

 private:
  struct Race;

  /// Runs a txn, which must be safe to repeat.
  net::Task<std::shared_ptr<Race>> transact(std::string request);
  void enter(const std::shared_ptr<Race>& race, std::size_t place);

  net::Loop& loop_;
  std::vector<std::shared_ptr<Endpoint>> endpoints_;
  /// The one that answered last.
  std::size_t preferred_ = 0;
};

}  // namespace henge::etcd
