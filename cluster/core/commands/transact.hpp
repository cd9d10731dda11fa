// The command on which the library's transactions are built:
//
//   TRANSACT holder locks lease (key operation argument expiry)...
//
// If every EXPECT holds, it runs the other operations and replies with an array of what each GET
// found. If not, it changes nothing and replies null. TRANSACT_RO takes no SET or DEL. A LOCK
// does nothing but name its key.
//
// `holder` is 0, or a random number under which the keys are locked from one call to a later one,
// for at most `lease` milliseconds. `locks` is TAKE for the first of those calls, END for the last,
// and KEEP between. Locks only keep others from interfering: safety rests on the EXPECTs.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace henge::cluster::commands {

inline constexpr std::size_t first_operation = 4;
inline constexpr std::size_t arguments_per_operation = 4;

/// The argument of an EXPECT. The seed is any number that whoever wrote the value did not know.
std::string fingerprint(std::optional<std::string_view> value, std::uint64_t seed);

}  // namespace henge::cluster::commands
