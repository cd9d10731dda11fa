// Keys of every type, in several databases, for tests that copy them. It works on Redis too.
#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "tests/support/connection.hpp"

namespace henge::test {

/// Writes small, large, binary and expiring keys of each type, and returns how many. A large
/// collection has `elements` of them.
std::size_t write_every_type(Connection& connection, std::size_t elements = 2100);

/// By database and key: the type, the expiry and all of the value, as the plainest commands give
/// them.
std::map<std::string, std::string> describe_keys(Connection& connection, int databases = 16);

/// The names of the keys in which they differ, with the start of each side. Empty if there is none.
std::string differences(const std::map<std::string, std::string>& one,
                        const std::map<std::string, std::string>& other);

}  // namespace henge::test
