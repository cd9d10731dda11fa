// `henge export`: a scan of the cluster, written to a file as it goes.
#include <unistd.h>

#include "cluster/api/client/remote.hpp"
#include "cluster/backup/checksum.hpp"
#include "engine/rocks/file.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/files/formats.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/settings/file_flags.hpp"
#include "tools/cli/settings/target.hpp"
#include "tools/cli/sources/henge_source.hpp"

namespace henge::cli {
namespace {

namespace fs = std::filesystem;

struct Flags {
  FileFlags file;
  std::string match = "*";
  bool escape_formulas = false;
};

/// A file gets its name only once it is whole, so a failed export leaves an earlier one as it was.
class Output {
 public:
  explicit Output(fs::path path) : path_(std::move(path)) {}
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output() {
    if (file_ != nullptr && file_ != stdout) std::fclose(file_);
    if (!draft_.empty()) ::unlink(draft_.c_str());
  }

  void open() {
    const auto existing = path_ == "-" ? fs::file_status() : fs::status(path_);
    if (path_ == "-") {
      file_ = stdout;
    } else if (fs::exists(existing) && !fs::is_regular_file(existing)) {
      file_ = std::fopen(path_.c_str(), "wbe");
      check(file_ != nullptr);
    } else {
      catch_interruptions();  // So that the draft is removed.
      const auto draft =
          fmt::format("{}.{}.part", fs::weakly_canonical(path_).string(), ::getpid());
      file_ = std::fopen(draft.c_str(), "wbxe");
      check(file_ != nullptr);
      draft_ = draft;
      if (fs::exists(existing)) fs::permissions(draft_, existing.permissions());
    }
    terminal_ = is_terminal(file_);
  }

  void write(std::string bytes) {
    if (terminal_) bytes = printable(bytes, "\n\t");
    check(std::fwrite(bytes.data(), 1, bytes.size(), file_) == bytes.size());
    written_.add(bytes);
  }

  /// Some file systems report a failed write only at the sync or the close.
  void finish() {
    check(std::fflush(file_) == 0);
    check(::fsync(::fileno(file_)) == 0 || errno == EINVAL);  // A pipe or device cannot be synced.
    if (file_ == stdout) return;
    const int closed = std::fclose(file_);
    file_ = nullptr;
    check(closed == 0);
    if (draft_.empty()) return;
    if (backup::sum_file(draft_).value() != written_.sum()) {
      fail("{} does not read back as it was written", draft_.string());
    }
    const fs::path final_path = fs::weakly_canonical(fs::absolute(path_));
    check(std::rename(draft_.c_str(), final_path.c_str()) == 0);
    draft_.clear();
    engine::sync_path(final_path.parent_path()).value();
  }

  /// What a failure leaves behind.
  std::string_view remains() const {
    return draft_.empty() ? "its output is not to be trusted" : "no file was written";
  }

  bool terminal() const { return terminal_; }

 private:
  void check(bool succeeded) const {
    if (!succeeded) fail("{}", file_error("write", path_).message);
  }

  fs::path path_;
  fs::path draft_;
  std::FILE* file_ = nullptr;
  bool terminal_ = false;
  backup::Checksum written_;
};

struct Counts {
  std::uint64_t keys = 0;
  std::uint64_t expiries_left_out = 0;
  std::uint64_t formulas = 0;
  LeftOut left_out;
};

/// CSV and TSV have no place for a type or a database.
bool unfit_for_table(const backup::ListedKey& listed, LeftOut& left_out) {
  if (listed.database != 0) {
    left_out.add_key("outside database 0, which only JSON Lines holds", listed);
  } else if (listed.type != "string") {
    left_out.add_key(fmt::format("of type {}, which only JSON Lines holds", listed.type), listed);
  }
  return listed.database != 0 || listed.type != "string";
}

/// The keys in database 0. A count visits them all, so it is only for a bar that someone can see.
std::uint64_t total_for_bar(api::Channel& channel, const Output& output, const Flags& flags) {
  if (!is_terminal(stderr) || output.terminal() || flags.match != "*") return 0;
  const auto count = channel.call(api::Intent::read_cluster, {"DBSIZE"});
  return count ? count->integer : 0;
}

void export_keys(api::Channel& channel, Output& output, Format format, const Flags& flags,
                 Counts& counts) {
  const std::uint64_t total = total_for_bar(channel, output, flags);
  Progress progress("Exporting");
  if (format != Format::jsonl) output.write(fmt::format("key{}value\n", delimiter_of(format)));
  const auto write = [&](const Piece& piece) -> Result<void> {
    fail_if_interrupted();
    std::string text;
    if (format == Format::jsonl) {
      write_json_line(piece, text);
    } else {
      write_csv_row(piece, delimiter_of(format), flags.escape_formulas, text).value();
      counts.expiries_left_out += piece.expires_at ? 1 : 0;
      counts.formulas += (is_formula(piece.key) ? 1 : 0) + (is_formula(piece.value) ? 1 : 0);
    }
    output.write(std::move(text));
    if (!output.terminal()) show_progress(progress, piece, counts.keys, total);
    return {};
  };
  const auto wants = [&](const backup::ListedKey& listed) {
    return format == Format::jsonl || !unfit_for_table(listed, counts.left_out);
  };
  HengeSource source(channel);
  KeyReader reader(source, {write, wants, counts.left_out, counts.keys});
  backup::list_keys(channel, flags.match, [&](std::vector<backup::ListedKey> page) {
    fail_if_interrupted();
    reader.read(std::move(page));
    return Result<void>{};
  }).value();
}

Exit export_file(const Target& target, const Flags& flags) {
  const auto format = flags.file.format();
  if (!format) return wrong_usage(format.error().message);
  const auto channel = api::connect_channel(target.nodes(), target.options().value()).value();
  std::signal(SIGPIPE, SIG_IGN);  // A reader that goes away is reported like a full disk.
  Output output(flags.file.path);
  output.open();
  Counts counts;
  try {
    export_keys(*channel, output, *format, flags, counts);
    output.finish();
  } catch (const std::exception& error) {
    fail("{}. The export failed after {}, and {}", error.what(), counted(counts.keys, "key"),
         output.remains());
  }

  counts.left_out.report();
  if (counts.expiries_left_out > 0) {
    warn(fmt::format("the expiry of {} is left out: only JSON Lines holds it",
                     counted(counts.expiries_left_out, "key")));
  }
  if (counts.formulas > 0 && !flags.escape_formulas) {
    warn(fmt::format("a spreadsheet would run {} as a formula; --escape-formulas prevents that",
                     counted(counts.formulas, "cell")));
  }
  // The data may be on stdout, under any name.
  fmt::print(stderr, "Exported {}{}.\n", counted(counts.keys, "key"), counts.left_out.summary());
  return Exit::done;
}

}  // namespace

void add_export(Subcommand program) {
  auto command = program.subcommand("export", "Write the keys as JSON Lines, CSV or TSV");
  auto& flags = command.state<Flags>();
  flags.file.declare(command, "The file to write, or - for standard output");
  command.option("--match", "GLOB", "Only the keys that match, such as 'user:*'", flags.match);
  command.flag("--escape-formulas", "CSV, TSV: put ' before each cell that a spreadsheet would run",
               flags.escape_formulas);
  command.action([&, &target = Target::declare(command)] { return export_file(target, flags); });
}

}  // namespace henge::cli
