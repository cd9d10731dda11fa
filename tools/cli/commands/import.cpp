// `henge import`: the keys of a file or of a Redis, written in batches as they are read.
#include "cluster/api/client/remote.hpp"
#include "cluster/backup/piece_writer.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/files/formats.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/settings/file_flags.hpp"
#include "tools/cli/settings/target.hpp"
#include "tools/cli/sources/rdb_server.hpp"
#include "tools/cli/sources/redis_source.hpp"
#include "tools/cli/sources/redis_url.hpp"

namespace henge::cli {
namespace {

constexpr std::size_t max_notes = 20;

struct Flags {
  FileFlags file;
  std::string encoding;
  CsvOptions csv;
  std::filesystem::path source_password_file;
  TlsOptions source_tls;
};

std::shared_ptr<api::Channel> connect(const Target& target) {
  return api::connect_channel(target.nodes(), target.options().value()).value();
}

[[noreturn]] void fail_after(std::string_view cause, std::uint64_t written) {
  fail("{}. Imported {} before that; it is safe to run the import again", cause,
       counted(written, "key"));
}

/// Gives the line that sums it up.
std::string import_entries(api::Channel& channel, TextFile& file, Format format, CsvOptions csv) {
  const auto now = std::chrono::floor<Timestamp::duration>(std::chrono::system_clock::now());
  Progress progress("Importing");
  backup::PieceWriter writer(channel);
  std::uint64_t first_unwritten_line = 0;
  std::uint64_t expired = 0;
  std::size_t notes = 0;
  const auto with_line = [&](const Result<void>& written) {
    return written ? written : bad_line(first_unwritten_line, "{}", written.error().message);
  };

  EntrySink sink;
  sink.entry = [&](std::uint64_t line, Piece piece) -> Result<void> {
    if (const auto sound = backup::check_piece(piece); !sound) {
      return bad_line(line, "{}", sound.error().message);
    }
    if (writer.flushed()) {
      first_unwritten_line = line;
      progress.show(file.bytes_read(), file.size(), counted(writer.written(), "key"));
    }
    if (!piece.more && piece.expires_at && *piece.expires_at < now) ++expired;
    return with_line(writer.write(std::move(piece)));
  };
  sink.note = [&](std::string_view note) {
    if (++notes <= max_notes) warn(note);
  };
  csv.usual_delimiter = delimiter_of(format);
  const auto read = format == Format::jsonl ? read_json_lines(file, sink, csv.columns)
                                            : read_csv(file, csv, sink);
  // What came before a bad line is written too, so that the line marks how far it got.
  const auto flushed = with_line(writer.flush());
  if (notes > max_notes) warn(fmt::format("and {}", counted(notes - max_notes, "more note")));
  if (!flushed || !read) fail_after((flushed ? read : flushed).error().message, writer.written());
  if (file.bytes_read() == 0) warn("the input is empty");
  const auto count = counted(writer.written(), "key");
  if (expired == 0) return fmt::format("Imported {}.", count);
  return fmt::format("Imported {}, of which {} had already expired.", count, format_count(expired));
}

Exit import_file(const Target& target, const Flags& flags) {
  const auto format = flags.file.format();
  if (!format) return wrong_usage(format.error().message);
  if (flags.csv.columns.key.empty() && !flags.csv.columns.value.empty()) {
    return wrong_usage("--value needs --key, which names the column of the keys");
  }
  TextFile file = TextFile::open(flags.file.path, flags.encoding).value();
  fmt::print("{}\n", import_entries(*connect(target), file, *format, flags.csv));
  return Exit::done;
}

/// Gives the line that sums it up.
std::string import_keys(api::Channel& channel, RedisSource& source) {
  const std::uint64_t total = source.keys();
  Progress progress("Importing");
  backup::PieceWriter writer(channel);
  LeftOut left_out;
  std::uint64_t keys = 0;
  const auto write = [&](Piece piece) -> Result<void> {
    fail_if_interrupted();
    show_progress(progress, piece, keys, total);
    if (const auto sound = backup::check_piece(piece); !sound) {
      return bad_input("the key {}: {}", excerpt(piece.key), sound.error().message);
    }
    return writer.write(std::move(piece));
  };
  try {
    source.read({write, [](const backup::ListedKey&) { return true; }, left_out, keys});
    writer.flush().value();
  } catch (const std::exception& error) {
    fail_after(error.what(), writer.written());
  }
  left_out.report();
  return fmt::format("Imported {}{}.", counted(keys, "key"), left_out.summary());
}

Exit import_redis(const Target& target, const Flags& flags) {
  const auto url = RedisUrl::parse(flags.file.path.native());
  if (!url) return wrong_usage(url.error().message);
  const TlsOptions& tls = flags.source_tls;
  if (!url->tls && !(tls.ca.empty() && tls.cert.empty() && tls.key.empty())) {
    return wrong_usage("the --source-tls flags are for a source that starts with rediss://");
  }
  RedisAccess access{url->user, url->password, {}, target.options().value().timeout};
  if (url->tls) access.tls = net::load_tls(tls.cert, tls.key, tls.ca).value();
  if (!flags.source_password_file.empty()) {
    // With the password in a file, one word before the @ can only be a user.
    if (access.user.empty()) access.user = access.password;
    access.password = read_secret(flags.source_password_file).value();
  }
  const auto channel = connect(target);
  RedisSource source(url->address, access, url->database);
  fmt::print("{}\n", import_keys(*channel, source));
  return Exit::done;
}

Exit import_dump(const Target& target, const Flags& flags) {
  const auto channel = connect(target);
  catch_interruptions();  // So that the server's directory is removed.
  RdbServer server;
  server.load(flags.file.path, channel->timeout());
  RedisSource source(server.address(), server.access(), std::nullopt);
  fmt::print("{}\n", import_keys(*channel, source));
  return Exit::done;
}

Exit import_from(const Target& target, const Flags& flags) {
  const bool is_url = RedisUrl::is_one(flags.file.path.native());
  const bool is_dump =
      !flags.file.given_format && lower_case(flags.file.path.extension().native()) == ".rdb";
  if (!is_url && !is_dump) return import_file(target, flags);
  if (!flags.csv.columns.key.empty() || !flags.csv.columns.value.empty()) {
    return wrong_usage("--key and --value are for tables and JSON Lines, not for Redis");
  }
  return is_url ? import_redis(target, flags) : import_dump(target, flags);
}

Result<char> parse_delimiter(std::string_view text) {
  if (text == "tab" || text == "\\t") return '\t';
  if (text.size() == 1 && text.find_first_of("\"\r\n") == std::string_view::npos) return text[0];
  return bad_input("{} is not one character, or the word tab", excerpt(text));
}

}  // namespace

void add_import(Subcommand program) {
  auto command = program.subcommand("import", "Load keys from JSON Lines, CSV, TSV or Redis");
  auto& flags = command.state<Flags>();
  flags.file.declare(command,
                     "A file, - for standard input, a dump.rdb, or "
                     "redis[s]://[user:password@]HOST:PORT[/DB]");
  auto& csv = flags.csv;
  command.option("--key", "COLUMN", "The column or field that has the keys", csv.columns.key);
  command.option("--value", "COLUMN", "The one that has the values; otherwise the row, as JSON",
                 csv.columns.value);
  command.option("--encoding", "NAME", "For a file that is not Unicode: windows-1252, shift_jis",
                 flags.encoding);
  command.option("--delimiter", "CHARACTER", "CSV, TSV: what parts the cells, if it is not plain",
                 into(csv.delimiter, parse_delimiter));
  command.option("--skip-lines", "N", "CSV, TSV: pass over the first lines", csv.skip_lines);
  command.flag("--no-header", "CSV, TSV: every row is data, even key,value", csv.no_header);
  command.flag("--no-quotes", "CSV, TSV: quotes are plain text", csv.no_quotes);
  command.flag("--trim", "CSV, TSV: drop the spaces around cells", csv.trim);
  command.option("--source-password-file", "FILE", "Redis: holds its password",
                 flags.source_password_file);
  auto& tls = flags.source_tls;
  command.option("--source-tls-ca", "FILE", "Redis: the authority to trust", tls.ca);
  command.option("--source-tls-cert", "FILE", "Redis: a certificate to show it", tls.cert);
  command.option("--source-tls-key", "FILE", "Redis: that certificate's key", tls.key);
  command.action([&, &target = Target::declare(command)] { return import_from(target, flags); });
}

}  // namespace henge::cli
