// What the tests of the Redis protocol share.
#pragma once

#include <concepts>
#include <string>
#include <vector>

#include "tests/support/cluster.hpp"

namespace henge::test {

/// A connection that takes a command as a line: say("SET k v") == "OK".
class Talk : public Connection {
 public:
  using Connection::Connection;
  using Connection::operator();

  /// The line is an inline request, so it may have quotes. The reply is as show() gives it.
  std::string operator()(const std::convertible_to<std::string> auto& line) {
    send_bytes(std::string(line) + "\r\n");
    return show(receive());
  }

  /// Sends them all, then reads their replies.
  Strings pipeline(const std::vector<Strings>& commands);
  /// Sets each key to itself.
  void load(const Strings& keys);
};

/// For TEST_CASE_METHOD.
struct OneNode {
  Cluster cluster;
  Server& node = cluster.add("a");
  Talk say{node.address};
};

/// "prefix0", "prefix1" and so on, sorted.
Strings numbered(const std::string& prefix, std::size_t count);
/// The texts of an array's elements.
Strings sorted_texts(const net::Reply& array);

/// Joins a node and drains it, again and again, as a test calls step() between its commands.
class Churn {
 public:
  explicit Churn(Cluster& cluster) : cluster_(cluster) {}

  /// Starts the next join or leave if the last one is over.
  void step();
  /// The joins and leaves that are over.
  int done() const { return done_; }
  /// Waits for the one under way.
  void finish();

 private:
  bool is_over() const;

  Cluster& cluster_;
  Server* guest_ = nullptr;
  bool under_way_ = false;
  int done_ = 0;
};

}  // namespace henge::test
