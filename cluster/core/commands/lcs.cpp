// LCS: the longest subsequence that two strings have in common.
#include <fmt/core.h>

#include <algorithm>
#include <ranges>
#include <vector>

#include "cluster/core/commands/call.hpp"
#include "cluster/core/commands/handlers.hpp"

namespace henge::cluster::commands {
namespace {

/// For the product of the lengths. The table takes two bytes for each, and the node waits for it.
constexpr std::size_t max_cells = std::size_t{32} << 20;

/// A run of the subsequence that is unbroken in both strings.
struct Match {
  std::size_t in_first = 0;
  std::size_t in_second = 0;
  std::size_t length = 0;
};

/// The last comes first.
std::vector<Match> find_matches(std::string_view first, std::string_view second) {
  // The shorter string bounds each length, and max_cells bounds that string.
  const std::size_t width = second.size() + 1;
  std::vector<std::uint16_t> lengths((first.size() + 1) * width);
  const auto length = [&](std::size_t i, std::size_t j) -> std::uint16_t& {
    return lengths[i * width + j];
  };
  for (std::size_t i = 1; i <= first.size(); ++i) {
    for (std::size_t j = 1; j <= second.size(); ++j) {
      length(i, j) = first[i - 1] == second[j - 1]
                         ? static_cast<std::uint16_t>(length(i - 1, j - 1) + 1)
                         : std::max(length(i - 1, j), length(i, j - 1));
    }
  }
  std::vector<Match> matches;
  for (std::size_t i = first.size(), j = second.size(); i > 0 && j > 0;) {
    if (first[i - 1] != second[j - 1]) {
      --(length(i - 1, j) > length(i, j - 1) ? i : j);
      continue;
    }
    if (matches.empty() || matches.back().in_first != i || matches.back().in_second != j)
      matches.emplace_back();
    --i;
    --j;
    matches.back() = {i, j, matches.back().length + 1};
  }
  return matches;
}

void reply_matches(Call& call, const std::vector<Match>& matches, bool with_lengths) {
  call.reply().array(matches.size());
  for (const Match& match : matches) {
    call.reply().array(with_lengths ? 3 : 2);
    for (const std::size_t start : {match.in_first, match.in_second}) {
      call.reply().array(2);
      call.reply_count(start);
      call.reply_count(start + match.length - 1);
    }
    if (with_lengths) call.reply_count(match.length);
  }
}

std::string value_of(Call& call, std::size_t index) {
  const auto record = call.find(call.key(index)).value_or(engine::Record{});
  if (record.type != engine::RecordType::string)
    call.fail("ERR The specified keys must contain string values");
  return std::string(record.value);
}

}  // namespace

void lcs(Call& call) {
  const std::string first = value_of(call, 1);
  const std::string second = value_of(call, 2);
  bool wants_length = false;
  bool wants_indexes = false;
  bool with_lengths = false;
  std::int64_t shortest = 0;
  for (std::size_t i = 3; i < call.size(); ++i) {
    if (call.is(i, "minmatchlen") && i + 1 < call.size()) {
      shortest = call.integer(++i).value_or(0);
      continue;
    }
    wants_length = wants_length || call.is(i, "len");
    wants_indexes = wants_indexes || call.is(i, "idx");
    with_lengths = with_lengths || call.is(i, "withmatchlen");
    if (!call.is(i, "len") && !call.is(i, "idx") && !call.is(i, "withmatchlen"))
      call.fail(syntax_error);
  }
  if (wants_length && wants_indexes) {
    call.fail("ERR If you want both the length and indexes, please just use IDX.");
  }
  const std::size_t cells = (first.size() + 1) * (second.size() + 1);
  if (cells > max_cells) {
    call.fail(
        fmt::format("ERR the lengths of the strings of an LCS multiply to at most {}", max_cells));
  }
  if (call.failed()) return;

  call.keys().add_work(2 * cells);
  std::vector<Match> matches = find_matches(first, second);
  std::string common;
  for (const Match& match : std::views::reverse(matches)) {
    common.append(first, match.in_first, match.length);
  }
  if (wants_length) return call.reply_count(common.size());
  if (!wants_indexes) return call.reply().bulk(common);
  std::erase_if(matches, [&](const Match& match) { return std::cmp_less(match.length, shortest); });
  call.reply().map(2);
  call.reply().bulk("matches");
  reply_matches(call, matches, with_lengths);
  call.reply().bulk("len");
  call.reply_count(common.size());
}

}  // namespace henge::cluster::commands
