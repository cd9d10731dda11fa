// Runs a request on the primary of its partition. The arguments may come from a peer, so they are
// checked here whatever the session has checked.
#pragma once

#include <string_view>
#include <vector>

#include "cluster/core/commands/request.hpp"
#include "cluster/core/keyspace/keyspace.hpp"
#include "net/resp/builders.hpp"

namespace henge::cluster {

/// Runs a read, write or erase, and gives its one reply.
void execute(const Request& request, Keyspace& keys, net::ReplyBuilder& reply);

/// Fills in `checked` and `key`, if the request is a sound command with one key.
void check_in_advance(Request& request);
/// Requires `checked`. Whether execute() may read its key.
bool reads_its_key(const Request& request);
/// Whether it writes a few keys, each once, and reads none. It then has no use for a Workspace.
bool only_overwrites(const Request& request);

}  // namespace henge::cluster
