// Stands for Lua. Whatever a script's source is, it runs the commands that are its arguments, and
// replies with an array of their replies. So it may use keys that it has not named.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "cluster/core/commands/scripts.hpp"
#include "tests/simulation/model.hpp"

namespace henge::simulation {

class PlainScripts final : public cluster::ScriptEngine {
 public:
  static Command eval(const std::vector<std::string>& keys, const std::vector<Command>& commands) {
    Command call{"EVAL", "plain", std::to_string(keys.size())};
    call.insert(call.end(), keys.begin(), keys.end());
    for (const Command& command : commands) {
      call.insert(call.end(), command.begin(), command.end());
      call.emplace_back(terminator);
    }
    return call;
  }

  Result<std::string> load(std::string_view source) override { return std::string(source); }
  std::shared_ptr<const std::string> find(std::string_view /*sha1*/) override { return nullptr; }
  void flush() override {}

  void run(std::string_view /*source*/, cluster::Arguments /*keys*/, cluster::Arguments values,
           cluster::commands::Call& call) override {
    cluster::commands::ScriptMode mode{call.request().database};
    call.reply().array(std::ranges::count(values, terminator));
    while (!values.empty()) {
      const std::size_t size = std::ranges::find(values, terminator) - values.begin();
      call_nested(call, mode, values.first(size), call.reply());
      values = values.subspan(size + 1);
    }
  }

 private:
  static constexpr std::string_view terminator = ";";
};

}  // namespace henge::simulation
