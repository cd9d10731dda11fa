#include "cluster/core/session/keyed.hpp"

#include <algorithm>

#include "cluster/core/commands/scripts.hpp"
#include "cluster/core/session/read_by_member.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using commands::Command;

/// For a cluster of the first level, whose members may know no transactions: the command is atomic
/// in each partition only. It sends all the pieces in its first round.
class PieceByPiece final : public Operation {
 public:
  PieceByPiece(const Command& command, const Request& request)
      : command_(command), request_(request) {}

  void advance(Answers answers, Job& job, std::string& reply) override {
    if (split_)
      return split_->merge(std::vector<std::string_view>(answers.begin(), answers.end()), reply);
    split_ = Split::of(command_, *request_, job.client().gateway->partitions());
    if (!split_ || (split_->pieces().size() > 1 && has_guards())) {
      const auto error =
          job.client().services.level_error("this use of keys in several partitions");
      return net::write_error(reply, error.value_or("TRYAGAIN the cluster's level has just risen"));
    }
    for (const auto& [partition, access, arguments] : split_->pieces())
      job.ask(partition, access, arguments);
  }

 private:
  bool has_guards() const {
    bool found = false;
    if (command_.name == commands::batch_command)
      commands::for_each_guard(*request_, [&](engine::Key, std::uint64_t) { found = true; });
    return found;
  }

  const Command& command_;
  StoredRequest request_;
  std::unique_ptr<Split> split_;
};

bool names_database(const Command& command, Arguments arguments) {
  if (command.verb == commands::Verb::select)
    return arguments[1] != "0" && !commands::database_error(arguments[1]);
  const auto is_other = [](std::string_view word, std::string_view value) {
    return net::is_word(word, "db") && value != "0";
  };
  return command.name == "copy" &&
         std::adjacent_find(arguments.begin() + 3, arguments.end(), is_other) != arguments.end();
}

}  // namespace

Coordination coordination_of(const Command& command, Arguments arguments) {
  if (!command.name.starts_with("transact")) return {};
  Coordination how{.holder = net::parse_number<std::uint64_t>(arguments[1]).value_or(0)};
  if (how.holder == 0) return how;
  how.locks_first = net::is_word(arguments[2], "take");
  if (!net::is_word(arguments[2], "end") && command.access == Access::read) {
    how.keeps_locks =
        std::chrono::milliseconds(net::parse_number<std::uint32_t>(arguments[3]).value_or(0));
  }
  return how;
}

std::unique_ptr<Operation> keyed_operation(ClientState& client, const Command& command,
                                           const Request& request, const Coordination& how) {
  if (client.core.map().level < transaction_level)
    return std::make_unique<PieceByPiece>(command, request);
  if (how.is_first && ReadByMember::suits(command, request))
    return std::make_unique<ReadByMember>(client, command, request);
  return std::make_unique<Coordinator>(client, command, request, how);
}

std::optional<std::string> level_error(const ClientState& client, const Command& command,
                                       Arguments arguments) {
  if (command.is_new) return client.services.level_error(net::upper_case(command.name));
  if (names_database(command, arguments))
    return client.services.level_error("a database other than 0");
  return std::nullopt;
}

ScriptCall::ScriptCall(const ClientState& client, const Command*& command, Arguments& arguments) {
  ScriptEngine* engine =
      command->script ? client.services.shared.keyspace_scratch.scripts : nullptr;
  if (engine == nullptr) return;
  if (!command->name.starts_with("evalsha")) {
    // If it does not compile, running it says so.
    static_cast<void>(engine->load(arguments[1]));
    return;
  }
  source_ = engine->find(arguments[1]);
  if (!source_) return;
  command = commands::find_command(command->access == Access::read ? "eval_ro" : "eval");
  arguments_.assign(arguments.begin(), arguments.end());
  arguments_[0] = command->name;
  arguments_[1] = *source_;
  arguments = arguments_;
}

}  // namespace henge::cluster::session
