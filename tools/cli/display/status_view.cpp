#include "tools/cli/display/status_view.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <map>
#include <span>

#include "cluster/core/map/removal.hpp"
#include "cluster/core/node/status_json.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

constexpr std::size_t shown_moves = 8;
constexpr std::size_t shown_outages = 8;
constexpr std::size_t bar_width = 12;

std::string render_heading(const Status& status) {
  const auto store = status.keeper.empty() ? fmt::format("etcd at {}", fmt::join(status.etcd, ", "))
                                           : fmt::to_string(fmt::join(status.keepers, ", "));
  const auto state = status.settled ? styled("settled", Style::green)
                                    : styled("not settled: " + printable(unsettled_because(status)),
                                             Style::yellow);
  return fmt::format(
      "{} is {}\n{}\n", styled("Cluster " + printable(status.cluster), Style::bold), state,
      printable(fmt::format(
          "{}, {}, {}; map at epoch {}, kept by {}", counted(status.partitions, "partition"),
          counted(status.replicas, "replica"), status.strategy, status.epoch, store)));
}

/// `then` is in seconds since 1970, or 0 for never.
std::string time_since(std::uint64_t then) {
  if (then == 0) return "-";
  const auto now = static_cast<std::uint64_t>(std::time(nullptr));
  const std::uint64_t minutes = (now - std::min(then, now)) / 60;
  if (minutes < 120) return fmt::format("{}m ago", minutes);
  return minutes < 72 * std::uint64_t{60} ? fmt::format("{}h ago", minutes / 60)
                                          : fmt::format("{}d ago", minutes / 60 / 24);
}

std::string render_members(std::vector<MemberStatus> members) {
  std::ranges::sort(members, {}, &MemberStatus::name);
  const bool zones = std::ranges::any_of(members, [](auto& m) { return !m.zone.empty(); });
  TextTable table({"NAME", "ADDRESS", "STATE", ">WEIGHT", ">PRIMARIES", ">COPIES", ">DATA",
                   "SCRUBBED", "VERSION", zones ? "ZONE" : ""});
  for (const auto& member : members) {
    table.add({{member.name, Style::bold},
               {member.address.empty() ? "-" : member.address},
               {std::string(cluster::name_of(member.state)), style_of(member.state)},
               {fmt::to_string(member.weight)},
               {format_count(member.primaries)},
               {format_count(member.copies)},
               {member.state == MemberState::down ? "-" : format_size(member.bytes)},
               {time_since(member.scrubbed_at)},
               {member.version.empty() ? "-" : member.version},
               {member.zone}});
  }
  return table.render();
}

std::string render_moves(std::vector<MoveStatus> moves) {
  std::ranges::sort(
      moves, {}, [](const auto& move) { return std::pair(move.bytes_total == 0, move.partition); });
  TextTable table({">PARTITION", "FROM", "TO", "MOVE"});
  for (const auto& move : std::span(moves).first(std::min(moves.size(), shown_moves))) {
    const auto sent = fmt::format(
        "{} {} of {}",
        bar(static_cast<double>(move.bytes_done), static_cast<double>(move.bytes_total), bar_width),
        format_size(move.bytes_done), format_size(move.bytes_total));
    table.add(
        {{std::to_string(move.partition)},
         {move.from},
         {move.to},
         move.bytes_total > 0 ? TextTable::Cell{sent} : TextTable::Cell{"waiting", Style::dim}});
  }
  if (moves.size() <= shown_moves) return table.render();
  return fmt::format("{}and {} more\n", table.render(), moves.size() - shown_moves);
}

std::string render_outages(const std::vector<Outage>& outages) {
  std::map<std::string, std::vector<std::uint32_t>> by_member;
  for (const auto& outage : outages) by_member[outage.waits_for].push_back(outage.partition);
  std::string text;
  for (const auto& [member, partitions] : by_member) {
    const auto shown = std::span(partitions).first(std::min(partitions.size(), shown_outages));
    text += fmt::format("{} until {} returns: {} {}", styled("Unavailable", Style::red),
                        printable(member), partitions.size() == 1 ? "partition" : "partitions",
                        fmt::join(shown, ", "));
    const std::size_t more = partitions.size() - shown.size();
    text += more > 0 ? fmt::format(" and {} more\n", more) : "\n";
  }
  return text;
}

}  // namespace

Style style_of(MemberState state) {
  if (state == MemberState::up) return Style::green;
  return state == MemberState::down ? Style::red : Style::yellow;
}

std::string render_status(const Status& status) {
  auto text = render_heading(status) + "\n" + render_members(status.members);
  if (!status.moves.empty()) text += "\n" + render_moves(status.moves);
  if (!status.unavailable.empty()) text += "\n" + render_outages(status.unavailable);
  if (!status.warnings.empty()) text += "\n";
  for (const Warning& warning : status.warnings) {
    text += fmt::format("{}: {}\n", styled("Warning", Style::yellow), printable(warning.text));
  }
  return text;
}

std::string render_partitions(const Status& status, std::size_t columns, std::size_t rows) {
  constexpr std::string_view symbols = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
  constexpr std::array styles{Style::cyan, Style::green, Style::plain, Style::bold, Style::dim};
  std::map<std::string, std::string> symbol_of;
  std::string legend;
  for (const auto& member : status.members) {
    const std::size_t i = symbol_of.size();
    symbol_of[member.name] =
        styled(symbols.substr(i % symbols.size(), 1), styles.at(i % styles.size()));
    legend += fmt::format("{} {}   ", symbol_of[member.name], printable(member.name));
  }
  const auto moving = styled(">", Style::yellow);
  const auto unavailable = styled("!", Style::red);
  std::vector<std::string> cells;
  cells.reserve(status.table.size());
  for (const auto& holders : status.table) cells.push_back(symbol_of[holders.at(0)]);
  for (const auto& move : status.moves) cells.at(move.partition) = moving;
  for (const auto& outage : status.unavailable) cells.at(outage.partition) = unavailable;

  auto text = fmt::format("Primaries:  {}{} moving   {} unavailable", legend, moving, unavailable);
  const std::size_t step = std::max<std::size_t>((cells.size() - 1) / columns / rows + 1, 1);
  for (std::size_t i = 0; i < cells.size(); i += step) {
    const auto group = std::span(cells).subspan(i, std::min(step, cells.size() - i));
    auto shown = std::ranges::find(group, unavailable);
    if (shown == group.end()) shown = std::ranges::find(group, moving);
    text += (i / step % columns == 0 ? "\n" : "") + (shown != group.end() ? *shown : group[0]);
  }
  return text + "\n";
}

std::string render_losses(const std::vector<PartitionLoss>& losses, bool dry_run) {
  const std::size_t affected = cluster::count_partitions(losses);
  std::string text = losses.empty()
                         ? fmt::format("No partition {} data.\n", dry_run ? "would lose" : "lost")
                         : fmt::format("{} {} affected.\n", counted(affected, "partition"),
                                       dry_run         ? "would be"
                                       : affected == 1 ? "is"
                                                       : "are");
  for (const std::string& sentence : cluster::describe_losses(losses)) text += sentence + "\n";
  return dry_run ? text + "This was a dry run: nothing has changed.\n" : text;
}

}  // namespace henge::cli
