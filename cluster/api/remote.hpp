// What a Client sends its commands over, for the tools that send commands that it has no method
// for.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "cluster/api/channel.hpp"
#include "henge/options.hpp"

namespace henge::api {

/// As Client::connect().
Result<std::shared_ptr<Channel>> connect_channel(const std::vector<std::string>& nodes,
                                                 const ClientOptions& options);

}  // namespace henge::api
