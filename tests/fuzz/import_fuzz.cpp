// Import files: any bytes give entries or an error, and the entries survive an export.
#include <sys/mman.h>
#include <unistd.h>

#include <string>
#include <vector>

#include "tests/fuzz/fuzz.hpp"
#include "tools/cli/files/formats.hpp"

namespace henge::test {
namespace {

/// The entries before any error, from JSON Lines if there are no options for a table.
std::vector<cli::Piece> entries_in(std::string_view bytes,
                                   const std::optional<cli::CsvOptions>& table,
                                   const cli::Columns& columns = {}) {
  static const int memory_file = ::memfd_create("import", 0);
  require(::ftruncate(memory_file, 0) == 0 &&
          ::pwrite(memory_file, bytes.data(), bytes.size(), 0) == std::ssize(bytes));
  std::vector<cli::Piece> entries;
  const cli::EntrySink sink{.entry =
                                [&](std::uint64_t, const cli::Piece& entry) {
                                  entries.push_back(entry);
                                  return Result<void>();
                                },
                            .note = [](std::string_view) {}};
  if (auto file = cli::TextFile::open("/proc/self/fd/" + std::to_string(memory_file), "")) {
    static_cast<void>(table ? cli::read_csv(*file, *table, sink)
                            : cli::read_json_lines(*file, sink, columns));
  }
  return entries;
}

}  // namespace

void fuzz(std::string_view input) {
  const unsigned flags = take_byte(input);
  const auto flag = [&](unsigned bit) { return (flags >> bit & 1) != 0; };
  const cli::CsvOptions table{.usual_delimiter = flag(1) ? '\t' : ',',
                              .skip_lines = flag(2) ? 1U : 0U,
                              .no_header = flag(3),
                              .no_quotes = flag(4),
                              .trim = flag(5),
                              .columns = {flag(6) ? "key" : "", flag(6) && flag(7) ? "value" : ""}};
  const auto entries =
      entries_in(input, flag(0) ? std::optional(table) : std::nullopt, table.columns);
  std::string exported;
  for (const cli::Piece& entry : entries) cli::write_json_line(entry, exported);
  require(entries_in(exported, std::nullopt) == entries);
}

}  // namespace henge::test
