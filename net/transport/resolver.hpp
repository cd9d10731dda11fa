// Looks up host names, each on a thread of its own. The C library's look-up has no deadline, and
// Asio runs all of them on one thread, so that a name which hangs would hold up the others.
#pragma once

#include <future>
#include <string>
#include <string_view>
#include <vector>

#include "henge/result.hpp"

namespace henge::net {

/// Numeric addresses, at least one, in the order in which to try them.
using LookUp = std::shared_future<Result<std::vector<std::string>>>;

/// From any thread. It does not wait, and the caller need not wait for the end. Callers who ask for
/// one name at about the same time share the look-up.
LookUp look_up(const std::string& host);

Error look_up_failure(std::string_view host, std::string_view reason);
bool is_look_up_failure(const Error& error);

}  // namespace henge::net
