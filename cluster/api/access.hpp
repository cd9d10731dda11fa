// What is behind a Store or a Node, for Henge's own code.
#pragma once

#include "henge/henge.hpp"

namespace henge::api {

struct Access {
  static Channel& channel(Store& store) { return *store.channel_; }
  static runtime::Runtime& runtime(Node& node) { return *node.runtime_; }
};

}  // namespace henge::api
