// `henge status`: once, until the cluster has settled, or for as long as someone watches.
#include <fmt/core.h>

#include <thread>

#include "cluster/core/node/status_json.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/status_view.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/waiting.hpp"
#include "tools/cli/display/watch_view.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto watch_interval = 500ms;
constexpr auto reconnect_interval = 100ms;
/// So that a wait of 0 still gets its one look.
constexpr std::chrono::milliseconds least_timeout = 2s;
constexpr std::string_view clear_screen = "\x1b[H\x1b[J";

struct Flags {
  bool json = false;
  bool watch = false;
  std::optional<std::chrono::milliseconds> wait;
};

std::string render(const Status& status, const Flags& flags) {
  return flags.json ? cluster::status_to_json(status) + "\n" : render_status(status);
}

/// Scripts wait right after they start a node, which may not be listening yet.
Result<Client> connect_by(Clock::time_point deadline, const Target& target,
                          std::chrono::milliseconds wait) {
  auto options = target.options();
  if (!options) return options.error();
  options->timeout = std::min(options->timeout, std::max(wait, least_timeout));
  for (;; std::this_thread::sleep_for(reconnect_interval)) {
    auto client = Client::connect(target.nodes(), *options);
    if (client || Clock::now() >= deadline) return client;
    if (client.error().code != Errc::io && client.error().code != Errc::try_again) return client;
  }
}

Result<Exit> wait_until_settled(const Target& target, const Flags& flags) {
  const auto deadline = Clock::now() + *flags.wait;
  auto client = connect_by(deadline, target, *flags.wait);
  if (!client) return client.error();
  const auto status =
      await_status(*client, "Settling", &Status::settled, [&] { return Clock::now() >= deadline; });
  if (!status) return status.error();
  fmt::print("{}", render(*status, flags));
  if (status->settled) return Exit::done;
  return Error{Errc::try_again, "the cluster has not settled: " + unsettled_because(*status)};
}

/// Redraws a terminal; anything else gets each view that differs from the last.
[[noreturn]] void watch(Client& client, const Flags& flags) {
  const bool redraw = is_terminal(stdout) && !flags.json;
  for (std::string shown;; std::this_thread::sleep_for(watch_interval)) {
    const auto status = client.status();
    if (!status) {
      warn(status.error().message);
      shown.clear();
      continue;
    }
    auto view = redraw ? render_screen(*status, terminal_columns(stdout), terminal_rows(stdout))
                       : render(*status, flags);
    if (!flags.json && !redraw)
      view += "\n" + render_partitions(*status, terminal_columns(stdout)) + "\n";
    if (view == shown) continue;
    shown = std::move(view);
    fmt::print("{}{}", redraw ? clear_screen : "", shown);
    std::fflush(stdout);
  }
}

Result<Exit> show_status(const Target& target, const Flags& flags) {
  if (flags.wait && flags.watch) return wrong_usage("give --wait or --watch, not both");
  if (flags.wait) return wait_until_settled(target, flags);
  auto client = target.connect();
  if (!client) return client.error();
  if (flags.watch) watch(*client, flags);
  const auto status = client->status();
  if (!status) return status.error();
  fmt::print("{}", render(*status, flags));
  return Exit::done;
}

}  // namespace

void add_status(Subcommand program) {
  auto status = program.subcommand("status", "Show the members, their partitions and any moves");
  auto& flags = status.state<Flags>();
  status.flag("--json", "Print one line of JSON", flags.json);
  status.flag("--watch", "Keep the view up to date, until Ctrl-C", flags.watch);
  status.option("--wait", "SECONDS", "Exit 0 once the cluster has settled, or 1 after this long",
                flags.wait);
  status.action([&, &target = Target::declare(status)] { return show_status(target, flags); });
}

}  // namespace henge::cli
