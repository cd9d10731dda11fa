// The keys of all databases, in one pass over a cluster.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "cluster/api/channel.hpp"

namespace henge::backup {

struct ListedKey {
  std::string key;
  std::uint8_t database = 0;
  std::string type = "string";  ///< As TYPE gives it.
};

using PageVisitor = std::function<Result<void>(std::vector<ListedKey>)>;

/// Visits the keys that match the glob, a page at a time, with the promises of SCAN. It stops at
/// the first error, which may be the visitor's.
Result<void> list_keys(api::Channel& channel, std::string_view match, const PageVisitor& visit);

}  // namespace henge::backup
