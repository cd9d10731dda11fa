// leave, remove, set-weight, set-replicas and set-keepers: who the members are, and what each does.
#include <fmt/core.h>

#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/status_view.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/display/waiting.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

const std::string& declare_name(Subcommand command) {
  auto& name = command.state<std::string>();
  command.option("NAME", "", "The member, as `henge status` names it", name).required();
  return name;
}

Result<Exit> report_change(const Result<void>& changed, std::string_view news) {
  if (!changed) return changed.error();
  fmt::print("{}. Follow any moves with `henge status --wait 1h`.\n", printable(news));
  return Exit::done;
}

Result<Exit> leave(Client& client, const std::string& name) {
  const auto before = client.status();
  if (!before) return before.error();
  const MemberStatus* member = find_member(*before, name);
  if (member != nullptr && member->state == MemberState::down) {
    return Error{Errc::refused,
                 fmt::format("{0} is down: start it again, or use `henge remove {0}`", name)};
  }
  if (auto begun = client.drain(name); !begun) return begun.error();
  const auto after = await_status(
      client, "Draining " + name,
      [&](const Status& status) { return find_member(status, name) == nullptr; },
      [] { return false; });
  if (!after) return after.error();
  fmt::print("{} has left the cluster, after handing over {}.\n", printable(name),
             counted(member != nullptr ? member->copies : 0, "copy", "copies"));
  return Exit::done;
}

void add_leave(Subcommand program) {
  auto command = program.subcommand("leave", "Move all data off a live node, which then exits");
  command.footer("Ctrl-C stops the wait, not the drain. Run it again to go on waiting.");
  const auto& name = declare_name(command);
  client_action(command, [&](Client& client) { return leave(client, name); });
}

struct RemoveFlags {
  bool accept_loss = false;
  bool dry_run = false;
};

/// A member that is down cannot say whether it has an older copy of what is given up.
void warn_of_unseen_copies(Client& client, const std::string& name,
                           const std::vector<PartitionLoss>& losses) {
  const auto status = client.status();
  if (losses.empty() || !status) return;
  for (const MemberStatus& member : status->members) {
    if (member.state != MemberState::down || member.name == name) continue;
    warn(member.name + " is down, so any older copies that it has were not considered");
  }
}

Result<Exit> remove(Client& client, const std::string& name, const RemoveFlags& flags) {
  if (!flags.accept_loss && !flags.dry_run) {
    return report_change(client.remove_member(name), name + " is removed");
  }
  const auto losses =
      flags.dry_run ? client.preview_removal(name, flags.accept_loss) : client.force_removal(name);
  if (!losses && !flags.dry_run && losses.error().message == "syntax error") {
    // The node is of the first release.
    warn("that node is too old to say which partitions lose data");
    return report_change(client.remove_member(name, true), name + " is removed");
  }
  if (!losses) return losses.error();
  warn_of_unseen_copies(client, name, *losses);
  fmt::print("{}", render_losses(*losses, flags.dry_run));
  return flags.dry_run ? Exit::done : report_change({}, name + " is removed");
}

void add_remove(Subcommand program) {
  auto command = program.subcommand("remove", "Forget a dead node, and rebuild its copies");
  const auto& name = declare_name(command);
  auto& flags = command.state<RemoveFlags>();
  command.flag("--accept-loss",
               "Give up partitions of which it has the last copy. It must be stopped for good",
               flags.accept_loss);
  command.flag("--dry-run", "Say what would be lost, and change nothing", flags.dry_run);
  client_action(command, [&](Client& client) { return remove(client, name, flags); });
}

void add_set_weight(Subcommand program) {
  auto command = program.subcommand("set-weight", "Change a node's share of the data");
  const auto& name = declare_name(command);
  auto& weight = command.state<double>();
  command.option("WEIGHT", "", "2 holds twice as much as 1, and 0 nothing", weight).required();
  client_action(command, [&](Client& client) {
    return report_change(client.set_weight(name, weight),
                         fmt::format("{} now has weight {}", name, weight));
  });
}

void add_set_replicas(Subcommand program) {
  auto command = program.subcommand("set-replicas", "Change how many nodes hold each partition");
  auto& replicas = command.state<std::uint32_t>();
  command.option("N", "", "Copies of each partition, the primary among them", replicas).required();
  client_action(command, [&](Client& client) {
    return report_change(client.set_replicas(replicas),
                         "Each partition is to have " + counted(replicas, "copy", "copies"));
  });
}

void add_set_keepers(Subcommand program) {
  auto command = program.subcommand("set-keepers", "Change how many nodes keep the cluster map");
  auto& keepers = command.state<std::uint32_t>();
  command.option("N", "", "1, 3 or 5: a majority of them must be up", keepers).required();
  client_action(command, [&](Client& client) {
    return report_change(client.set_keepers(keepers),
                         "The cluster is to have up to " + counted(keepers, "keeper"));
  });
}

}  // namespace

void add_member_commands(Subcommand program) {
  for (const auto add : {add_leave, add_remove, add_set_weight, add_set_replicas, add_set_keepers})
    add(program);
}

}  // namespace henge::cli
