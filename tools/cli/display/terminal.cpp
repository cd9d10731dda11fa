#include "tools/cli/display/terminal.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view erase_line = "\r\x1b[K";
constexpr std::size_t progress_width = 24;
constexpr auto redraw_interval = 80ms;
constexpr auto line_interval = 5s;

bool starts_character(char byte) {
  return (byte & 0xc0) != 0x80;
}

std::size_t width_of(std::string_view text) {
  return std::ranges::count_if(text, starts_character);
}

}  // namespace

bool is_terminal(std::FILE* stream) {
  return ::isatty(::fileno(stream)) != 0;
}

std::size_t terminal_columns(std::FILE* stream) {
  winsize size{};
  return ::ioctl(::fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::size_t terminal_rows(std::FILE* stream) {
  winsize size{};
  return ::ioctl(::fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_row > 0 ? size.ws_row : 24;
}

void warn(std::string_view message) {
  const auto line =
      fmt::format("{}henge: {}\n", is_terminal(stderr) ? erase_line : "", printable(message));
  std::fputs(line.c_str(), stderr);
}

std::string styled(std::string_view text, Style style) {
  static const bool colour = is_terminal(stdout) && std::getenv("NO_COLOR") == nullptr;
  if (!colour || style == Style::plain) return std::string(text);
  return fmt::format("\x1b[{}m{}\x1b[0m", static_cast<int>(style), text);
}

std::string bar(double part, double whole, std::size_t width) {
  const double filled = whole > 0 ? std::round(part / whole * static_cast<double>(width)) : 0;
  std::string text;
  for (std::size_t i = 0; i < width; ++i) text += static_cast<double>(i) < filled ? "█" : "░";
  return text;
}

TextTable::TextTable(const std::vector<std::string>& headings) : rows_(1) {
  for (const auto& heading : headings) {
    to_right_.push_back(heading.starts_with('>'));
    rows_.front().push_back({heading.substr(to_right_.back() ? 1 : 0), Style::dim});
  }
}

void TextTable::add(std::vector<Cell> row) {
  row.resize(to_right_.size());
  for (Cell& cell : row) cell.text = printable(cell.text);
  rows_.push_back(std::move(row));
}

std::string TextTable::render(std::string_view indent) const {
  std::vector<std::size_t> widths(to_right_.size());
  for (const auto& row : rows_) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], width_of(row[i].text));
    }
  }
  std::string text;
  for (const auto& row : rows_) {
    text += indent;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - width_of(row[i].text), ' ');
      const auto cell = styled(row[i].text, row[i].style);
      text += fmt::format("{}{}  ", to_right_[i] ? padding : cell, to_right_[i] ? cell : padding);
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

Progress::Progress(std::string label)
    : label_(std::move(label)),
      next_at_(std::chrono::steady_clock::now() + (terminal_ ? 0s : line_interval)) {}

Progress::~Progress() {
  if (terminal_) std::fwrite(erase_line.data(), 1, erase_line.size(), stderr);
}

void Progress::show_keys(std::uint64_t done, std::uint64_t total) {
  if (std::chrono::steady_clock::now() >= next_at_) show(done, total, counted(done, "key"));
}

void Progress::show(std::uint64_t done, std::uint64_t total, std::string_view detail) {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_at_) return;
  next_at_ = now + (terminal_ ? redraw_interval : line_interval);
  if (!terminal_) return warn(fmt::format("{}: {}", label_, detail));

  std::string line = label_;
  if (total > 0) {
    line += fmt::format("  {} {:3}%",
                        bar(static_cast<double>(done), static_cast<double>(total), progress_width),
                        std::min(done, total) * 100 / total);
  }
  line = printable(fmt::format("{}  {}", line, detail));
  // A line that wrapped could not be erased.
  for (const auto columns = terminal_columns(stderr); width_of(line) >= columns;) {
    line.erase(std::find_if(line.rbegin(), line.rend(), starts_character).base() - 1, line.end());
  }
  fmt::print(stderr, "{}{}", erase_line, line);
}

}  // namespace henge::cli
