// Output for people: messages, colour, bars, tables and progress. Files and pipes get plain text.
#pragma once

#include <chrono>
#include <cstdio>
#include <string>
#include <string_view>
#include <vector>

namespace henge::cli {

bool is_terminal(std::FILE* stream);
std::size_t terminal_columns(std::FILE* stream);
std::size_t terminal_rows(std::FILE* stream);

/// One line on stderr, after "henge: ".
void warn(std::string_view message);

/// The numbers are those of ANSI's escape codes.
enum class Style { plain = 0, bold = 1, dim = 2, red = 31, green = 32, yellow = 33, cyan = 36 };

/// Styled if stdout is a terminal and NO_COLOR is not set.
std::string styled(std::string_view text, Style style);

/// `width` characters, filled in proportion.
std::string bar(double part, double whole, std::size_t width);

class TextTable {
 public:
  struct Cell {
    std::string text;
    Style style = Style::plain;
  };

  /// A heading that starts with '>' is for a column that is aligned to the right.
  explicit TextTable(const std::vector<std::string>& headings);

  void add(std::vector<Cell> row);
  std::string render(std::string_view indent = {}) const;

 private:
  std::vector<bool> to_right_;
  std::vector<std::vector<Cell>> rows_;
};

/// A bar on stderr, gone when it is destroyed. Without a terminal it is a line every few seconds.
class Progress {
 public:
  explicit Progress(std::string label);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  /// `total` is 0 if it is not known.
  void show(std::uint64_t done, std::uint64_t total, std::string_view detail);
  /// The same for a count of keys. It is cheap enough to call for each.
  void show_keys(std::uint64_t done, std::uint64_t total);

 private:
  std::string label_;
  bool terminal_ = is_terminal(stderr);
  std::chrono::steady_clock::time_point next_at_;
};

}  // namespace henge::cli
