// A store for the tests of the typed operations, which hold for a Node and a Client alike.
#pragma once

#include "tests/support/catch.hpp"

#include <optional>
#include <string>
#include <vector>

#include "henge/henge.hpp"
#include "tests/support/files.hpp"

namespace henge::test {

using Values = std::vector<std::optional<std::string>>;

/// Runs its test twice: on a node with no socket, and on a client of a node.
class EitherStore {
 private:
  TempDir dir_;
  bool remote_ = GENERATE(false, true);
  Node node_ =
      *Node::open({.dir = dir_.path(), .listen = remote_ ? "127.0.0.1:0" : "", .partitions = 4});
  std::optional<Client> client_ =
      remote_ ? std::optional(*Client::connect({node_.address()})) : std::nullopt;

 public:
  Store& store = remote_ ? static_cast<Store&>(*client_) : node_;
};

}  // namespace henge::test
