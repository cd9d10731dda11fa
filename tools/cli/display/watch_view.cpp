#include "tools/cli/display/watch_view.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <span>
#include <sstream>
#include <vector>

#include "cluster/core/node/status_json.hpp"
#include "tools/cli/display/status_view.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

using Lines = std::vector<std::string>;

constexpr std::size_t bar_width = 24;
/// A blank line, the legend and one row of partitions.
constexpr std::size_t least_grid_rows = 3;

void append(Lines& lines, const std::string& text) {
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
}

/// Keeps every change of style, which takes no room.
std::string clipped(std::string_view line, std::size_t columns) {
  std::string kept;
  std::size_t width = 0;
  bool in_escape = false;
  for (const char c : line) {
    in_escape = in_escape || c == '\x1b';
    if (!in_escape && (c & 0xC0) != 0x80) ++width;
    if (in_escape || width <= columns) kept += c;
    in_escape = in_escape && c != 'm';
  }
  return kept;
}

Lines heading(const Status& status) {
  const auto state = status.settled ? styled("settled", Style::green)
                                    : styled(printable(unsettled_because(status)), Style::yellow);
  Lines lines{
      fmt::format("{}: {}", styled("Cluster " + printable(status.cluster), Style::bold), state)};
  if (!status.moves.empty()) {
    const std::size_t all = status.moves_done + status.moves.size();
    lines.push_back(fmt::format("{} {} of {} made",
                                bar(status.moves_done, static_cast<double>(all), bar_width),
                                format_count(status.moves_done), counted(all, "copy", "copies")));
  }
  if (!status.unavailable.empty()) {
    lines.push_back(
        styled(fmt::format("{} of {} unavailable", format_count(status.unavailable.size()),
                           counted(status.partitions, "partition")),
               Style::red));
  }
  return lines;
}

/// `rows` is at least 3.
Lines member_table(std::vector<MemberStatus> members, std::size_t rows) {
  std::ranges::sort(members, {}, &MemberStatus::name);
  const std::size_t shown = members.size() < rows ? members.size() : rows - 2;
  if (shown < members.size()) {
    std::ranges::stable_partition(members,
                                  [](const auto& each) { return each.state != MemberState::up; });
  }
  TextTable table({"NAME", "STATE", ">PRIMARIES", ">COPIES", ">DATA", ">REQUESTS/S", ">LATENCY"});
  for (const MemberStatus& member : std::span(members).first(shown)) {
    const bool down = member.state == MemberState::down;
    const double latency_ms = static_cast<double>(member.latency_us) / 1000;
    table.add({{member.name, Style::bold},
               {std::string(cluster::name_of(member.state)), style_of(member.state)},
               {format_count(member.primaries)},
               {format_count(member.copies)},
               {down ? "-" : format_size(member.bytes)},
               {down ? "-" : format_count(member.requests_per_second)},
               {member.latency_us == 0 ? "-" : fmt::format("{:.2f} ms", latency_ms)}});
  }
  Lines lines;
  append(lines, table.render());
  if (shown < members.size()) lines.push_back(fmt::format("and {} more", members.size() - shown));
  return lines;
}

Lines wrapped_warnings(const std::vector<Warning>& warnings, std::size_t columns) {
  Lines lines;
  for (const Warning& warning : warnings) {
    lines.push_back(styled("!", Style::yellow));
    std::size_t width = 1;
    std::istringstream words(printable(warning.text));
    for (std::string word; words >> word; width += 1 + word.size()) {
      if (width > 1 && width + 1 + word.size() > columns) {
        lines.emplace_back(" ");
        width = 1;
      }
      lines.back() += ' ' + word;
    }
  }
  return lines;
}

}  // namespace

std::string render_screen(const Status& status, std::size_t columns, std::size_t rows) {
  Lines lines = heading(status);
  const auto rows_left = [&] { return rows - std::min(rows, lines.size()); };
  const auto add_section = [&](const Lines& section) {
    if (!section.empty()) lines.emplace_back();
    lines.insert(lines.end(), section.begin(), section.end());
  };
  const Lines warnings = wrapped_warnings(status.warnings, columns);
  const std::size_t wanted_below =
      std::min(warnings.size() + 2 + least_grid_rows, rows_left() * 2 / 3);
  add_section(member_table(status.members, std::max<std::size_t>(rows_left() - wanted_below, 3)));
  add_section(warnings);
  if (lines.size() > rows) {
    lines.resize(rows);
    lines.back() = "... (`henge status` shows the rest)";
  } else if (rows_left() >= least_grid_rows) {
    lines.emplace_back();
    append(lines, render_partitions(status, columns, rows_left() - 1));
  }
  for (std::string& line : lines) line = clipped(line, columns);
  return fmt::to_string(fmt::join(lines, "\n"));
}

}  // namespace henge::cli
