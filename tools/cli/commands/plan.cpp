// `henge plan`: its flags, and a preview or a comparison of strategies as text or JSON.
#include <fmt/format.h>

#include <algorithm>
#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <chrono>
#include <cmath>
#include <fstream>

#include "henge/placement_ring.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/plan/preview.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

namespace json = boost::json;
using placement::Member;
using placement::Strategy;

constexpr std::size_t bar_columns = 32;
constexpr std::size_t line_columns = 100;

struct Flags {
  Assignment assignment;      ///< From --members and the placement's settings.
  bool has_settings = false;  ///< Whether any of the latter was given.
  Change change;
  std::filesystem::path svg;
  bool compare = false;
  bool json = false;
};

// One strategy.

/// Solid for what a member keeps, '+' for what it gains and '-' for what it gives up.
std::string change_bar(std::size_t before, std::size_t after, std::size_t longest) {
  const auto columns = [&](std::size_t copies) {
    return (copies * bar_columns + longest - 1) / longest;
  };
  const std::size_t kept = columns(std::min(before, after));
  std::string text;
  for (std::size_t i = 0; i < kept; ++i) text += "█";
  return text.append(columns(std::max(before, after)) - kept, after > before ? '+' : '-');
}

void print_loads(const Preview& preview) {
  auto before = preview.before.loads();
  auto after = preview.after.loads();
  const std::vector<Member> members = preview.everyone();
  const auto step = [](std::size_t from, std::size_t to) {
    return from == to ? std::to_string(to) : fmt::format("{} -> {}", from, to);
  };
  std::size_t longest = 1;
  for (const Member& member : members) {
    longest = std::max({longest, before[member.name].copies, after[member.name].copies});
  }
  TextTable table({"member", ">weight", ">primaries", ">copies", ""});
  for (const Member& member : members) {
    const Load& from = before[member.name];
    const Load& to = after[member.name];
    table.add({{member.zone.empty() ? member.name : member.name + '@' + member.zone},
               {fmt::to_string(member.weight)},
               {step(from.primaries, to.primaries)},
               {step(from.copies, to.copies)},
               {change_bar(from.copies, to.copies, longest), Style::cyan}});
  }
  fmt::print("{}", table.render());
}

void print_moves(const Preview& preview) {
  std::map<std::string, std::vector<std::uint32_t>> routes;
  for (const Move& move : preview.moves()) {
    const std::string from = move.from.empty() ? "new copy" : move.from;
    routes[from + " -> " + move.to].push_back(move.partition);
  }
  if (!routes.empty()) fmt::print("\npartitions that move\n");
  for (const auto& [route, partitions] : routes) {
    std::string line = fmt::format("  {} ({}):", route, partitions.size());
    for (const std::uint32_t partition : partitions) {
      const std::string word = fmt::format(" {}", partition);
      if (line.size() + word.size() > line_columns) {
        fmt::print("{}\n", line);
        line = "     ";
      }
      line += word;
    }
    fmt::print("{}\n", line);
  }
}

/// Takes each copy to be as large as the average one on its partition's primary.
std::uint64_t bytes_moved(const Preview& preview, const Status& status) {
  std::map<std::string, std::uint64_t> copy_bytes;
  for (const MemberStatus& member : status.members) {
    if (member.copies > 0) copy_bytes[member.name] = member.bytes / member.copies;
  }
  std::uint64_t bytes = 0;
  for (const Move& move : preview.moves()) {
    // A member that is down reports no bytes, so the next holder speaks for it.
    for (const std::string& holder : preview.before.table[move.partition]) {
      bytes += copy_bytes[holder];
      if (copy_bytes[holder] > 0) break;
    }
  }
  return bytes;
}

void print_preview(const Preview& preview, const std::optional<Status>& live) {
  fmt::print("{}\n\n", preview.title());
  print_loads(preview);
  print_moves(preview);
  fmt::print("\n{}\n", preview.summary());
  if (live) fmt::print("about {} to transfer\n", format_size(bytes_moved(preview, *live)));
}

json::object to_json(const Preview& preview, const std::optional<Status>& live) {
  const auto [moved, minimum] = preview.movement();
  json::object object{{"strategy", name_of(preview.after.options.strategy)},
                      {"before", json::value_from(preview.before.table)},
                      {"after", json::value_from(preview.after.table)},
                      {"moved", moved},
                      {"minimum", minimum}};
  if (live) object["bytes"] = bytes_moved(preview, *live);
  return object;
}

// All strategies.

/// The fastest of a few tries, as anything else on the machine can only add to it.
template <class Work>
double seconds_for(Work work) {
  constexpr int tries = 3;
  std::chrono::duration<double> fastest = std::chrono::hours(1);
  for (int i = 0; i < tries; ++i) {
    const auto start = std::chrono::steady_clock::now();
    work();
    fastest = std::min<decltype(fastest)>(fastest, std::chrono::steady_clock::now() - start);
  }
  return fastest.count();
}

/// The fields of a strategy's row, or its "error".
json::object score(Strategy strategy, Assignment assignment, const Change& change) {
  if (assignment.options.strategy != strategy) assignment.table.clear();
  assignment.options.strategy = strategy;
  const Result<Preview> preview = Preview::make(std::move(assignment), change);
  const auto ring = preview ? placement::Ring::make(preview->after.options, preview->after.members)
                            : preview.error();
  if (!ring) return {{"strategy", name_of(strategy)}, {"error", ring.error().message}};

  const Assignment& after = preview->after;
  double most = 0;
  double least = HUGE_VAL;
  for (const auto& [name, load] : after.loads()) {
    if (load.share == 0) continue;
    most = std::max(most, static_cast<double>(load.copies) / load.share);
    least = std::min(least, static_cast<double>(load.copies) / load.share);
  }
  constexpr std::uint64_t lookups = 100'000;
  const auto look_up = [&] {
    for (std::uint64_t key = 0; key < lookups; ++key) {
      ring->locate({reinterpret_cast<const char*>(&key), sizeof key});
    }
  };
  const auto plan = [&] {
    placement::plan(after.options, after.members, preview->before.table).value();
  };
  const auto [moved, minimum] = preview->movement();
  return {{"strategy", name_of(strategy)},
          {"max_over_mean", most},
          {"min_over_mean", least},
          {"moved", moved},
          {"minimum", minimum},
          {"lookup_ns", 1e9 * seconds_for(look_up) / lookups},
          {"plan_ms", 1e3 * seconds_for(plan)}};
}

json::array compare(const Assignment& assignment, const Change& change) {
  json::array rows;
  for (const Strategy each : placement::strategies) rows.push_back(score(each, assignment, change));
  return rows;
}

constexpr std::string_view comparison_legend = R"(
max/mean  The fullest member's copies over its fair share, after the change. 1.00 is even.
min/mean  The same for the emptiest member.
moved     The copies of partitions that the change sends to another member.
minimum   The fewest copies that must move to give each member what it ends up with.
lookup    The time to find a key's member, on this machine.
plan      The time to work out the new placement, on this machine.
)";

void print_comparison(const json::array& rows) {
  TextTable table({"strategy", ">max/mean", ">min/mean", ">moved", ">minimum", ">lookup", ">plan"});
  std::string refusals;
  for (const json::value& row : rows) {
    if (const json::value* error = row.as_object().if_contains("error")) {
      refusals.append("\n").append(error->as_string());
      continue;
    }
    table.add({{std::string(row.at("strategy").as_string())},
               {fmt::format("{:.2f}", row.at("max_over_mean").as_double())},
               {fmt::format("{:.2f}", row.at("min_over_mean").as_double())},
               {json::serialize(row.at("moved"))},
               {json::serialize(row.at("minimum"))},
               {fmt::format("{:.1f} ns", row.at("lookup_ns").as_double())},
               {fmt::format("{:.2f} ms", row.at("plan_ms").as_double())}});
  }
  fmt::print("{}{}{}{}", table.render(), refusals, refusals.empty() ? "" : "\n", comparison_legend);
}

// The command.

Result<Exit> report(const Flags& flags, const Assignment& assignment,
                    const std::optional<Status>& live) {
  const Result<Preview> preview = Preview::make(assignment, flags.change);
  if (!preview) return wrong_usage(preview.error().message);
  if (!flags.svg.empty()) {
    std::ofstream file(flags.svg, std::ios::binary);
    file << draw_svg(*preview);
    file.close();
    if (!file) return file_error("write", flags.svg);
  }
  if (flags.json) {
    json::object object = to_json(*preview, live);
    if (flags.compare) object["compare"] = compare(assignment, flags.change);
    fmt::print("{}\n", json::serialize(object));
  } else if (flags.compare) {
    print_comparison(compare(assignment, flags.change));
  } else {
    print_preview(*preview, live);
  }
  return Exit::done;
}

Result<Exit> run(const Flags& flags, const Target& target) {
  const bool has_members = !flags.assignment.members.empty();
  if (has_members ? target.named() : !target.named() && !target.named_by_variable()) {
    return wrong_usage("give either --members, or --node for a running cluster");
  }
  if (has_members) return report(flags, flags.assignment, std::nullopt);

  if (flags.has_settings) {
    return wrong_usage(
        "with --node the cluster sets --strategy, --partitions, --replicas, --vnodes and --load; "
        "--set-replicas previews a change");
  }
  const Status status = target.connect().value().status().value();
  const Assignment assignment = assignment_of(status).value();
  if (!status.settled) warn("the cluster is not settled: the moves include those under way");
  return report(flags, assignment, status);
}

/// Adds a flag that calls `take` with each member of a list such as a,b:2,c@east.
void member_option(Subcommand& command, const std::string& flag, const std::string& help,
                   const std::function<void(const Member&)>& take) {
  const auto take_each = [take](std::string_view text) -> Result<void> {
    const auto items = parse_list(text);
    if (!items) return items.error();
    for (const std::string& item : *items) {
      const auto member = parse_member(item);
      if (!member) return member.error();
      take(*member);
    }
    return {};
  };
  command.option(flag, "LIST", help, take_each).repeatable();
}

void declare_change(Subcommand& command, Change& change) {
  member_option(command, "--add", "Members that join",
                [&](const Member& member) { change.add.push_back(member); });
  member_option(command, "--remove", "Members that leave",
                [&](const Member& member) { change.remove.push_back(member.name); });
  member_option(command, "--set-weight", "New weights, as NAME:WEIGHT",
                [&](const Member& member) { change.weights[member.name] = member.weight; });
  command.option("--set-replicas", "N", "A new number of copies", change.replicas);
}

/// "a, b or c"
std::string strategy_names() {
  std::string names;
  for (const Strategy strategy : placement::strategies) {
    if (!names.empty()) names += strategy == placement::strategies.back() ? " or " : ", ";
    names += name_of(strategy);
  }
  return names;
}

void declare_settings(Subcommand& command, Flags& flags) {
  const auto setting = [&](const char* name, const char* shape, const std::string& help,
                           const Setter& set) {
    return command.option(name, shape, help, [&flags, set](std::string_view text) {
      flags.has_settings = true;
      return set(text);
    });
  };
  placement::Options& options = flags.assignment.options;
  setting("--strategy", "NAME", strategy_names(), into(options.strategy, placement::parse_strategy))
      .shown_default("bounded-sticky");
  setting("--partitions", "N", "Pieces that the keys are cut into", into(options.partitions))
      .shown_default("271");
  setting("--replicas", "N", "Copies of each partition", into(options.replicas)).shown_default("1");
  setting("--vnodes", "N", "Points on the ring for each unit of weight", into(options.vnodes))
      .shown_default("20");
  setting("--load", "X", "How far over its share a member may go", into(options.load));
}

}  // namespace

void add_plan(Subcommand program) {
  Subcommand command =
      program.subcommand("plan", "Preview where partitions go, and what a change moves");
  auto& flags = command.state<Flags>();
  member_option(command, "--members", "NAME[:WEIGHT][@ZONE],... in the order that they joined",
                [&](const Member& member) { flags.assignment.members.push_back(member); });
  declare_change(command, flags.change);
  declare_settings(command, flags);
  command.flag("--compare", "Set all strategies side by side", flags.compare);
  command.flag("--json", "Print the tables before and after as JSON", flags.json);
  command.option("--svg", "FILE", "Draw the ring and the loads", flags.svg);
  const Target& target = Target::declare(command);
  command.footer(
      "Changes nothing. Examples:\n"
      "  henge plan --members a,b,c:2 --add d --compare\n"
      "  henge plan --node 127.0.0.1:7379 --remove b");
  command.action([&] { return run(flags, target); });
}

}  // namespace henge::cli
