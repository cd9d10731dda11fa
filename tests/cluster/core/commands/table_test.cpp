#include "cluster/core/commands/table.hpp"
#include "net/text.hpp"

#include "tests/support/catch.hpp"

#include <algorithm>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/errors.hpp"
#include "cluster/core/commands/execute.hpp"

namespace henge::cluster::commands {
namespace {

TEST_CASE("every row of the table is found in any case, and says who runs it") {
  for (const Command& command : all_commands()) {
    CAPTURE(command.name);
    CHECK(find_command(net::upper_case(command.name)) == &command);
    CHECK((command.handler != nullptr) ==
          (command.scope == Scope::keys || command.scope == Scope::internal));
    CHECK(std::max(command.keys.first, command.keys.last) < std::abs(command.arity));
    if (command.scope == Scope::keys) {
      CHECK((command.keys.first > 0 || command.keys.count_at > 0 || command.keys.after_streams));
    }
  }
}

TEST_CASE("a primary runs no command that does more than its request declares") {
  const auto admits = [](Access access, const std::vector<std::string_view>& arguments) {
    const Command* command = permitted_command({.access = access, .arguments = arguments});
    return command != nullptr && !argument_error(*command, arguments);
  };
  CHECK(admits(Access::write, {"set", "k", "v"}));
  CHECK(admits(Access::erase, {"del", "k"}));
  CHECK_FALSE(admits(Access::erase, {"set", "k", "v"}));
  CHECK_FALSE(admits(Access::read, {"del", "k"}));
  CHECK_FALSE(admits(Access::write, {"set", "k"}));
  CHECK_FALSE(admits(Access::write, {"flushall"}));
  CHECK_FALSE(admits(Access::read, {}));
}

}  // namespace
}  // namespace henge::cluster::commands
