#include "tools/cli/files/text_file.hpp"

#include <iconv.h>

#include <algorithm>
#include <cerrno>

#include "net/resp/writer.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"

namespace henge::cli {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t piece_bytes = std::size_t{256} << 10;
constexpr std::size_t rdb_header_bytes = 9;
/// JSON may spend six bytes on one.
constexpr std::size_t max_row_bytes = 6 * (net::max_key_bytes + net::max_value_bytes) + 1024;

/// By a byte-order mark, or by the zero bytes of ASCII in UTF-16. Empty if the bytes do not say.
std::string_view evident_encoding(std::string_view start) {
  if (start.starts_with(byte_order_mark)) return "UTF-8";
  if (start.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe")) return "UTF-16LE";
  if (start.starts_with("\xfe\xff")) return "UTF-16BE";
  if (start.size() < 4 || (start[0] == 0) == (start[1] == 0)) return {};
  if (start[1] == 0 && start[3] == 0) return "UTF-16LE";
  return start[0] == 0 && start[2] == 0 ? "UTF-16BE" : "";
}

}  // namespace

std::size_t line_end_size(std::string_view text) {
  if (text.starts_with("\r\n")) return 2;
  return text.starts_with('\n') || text.starts_with('\r') ? 1 : 0;
}

Result<TextFile> TextFile::open(const std::filesystem::path& path, const std::string& encoding) {
  TextFile file;
  file.path_ = path;
  if (path == "-") {
    file.file_.reset(stdin, [](std::FILE*) {});
  } else if (std::FILE* opened = std::fopen(path.c_str(), "rbe")) {
    file.file_.reset(opened, [](std::FILE* done) { std::fclose(done); });
    if (std::filesystem::is_regular_file(path)) file.size_ = std::filesystem::file_size(path);
  } else {
    return file_error("read", path);
  }
  if (auto read = file.read_raw(piece_bytes); !read) return read.error();
  if (file.raw_.starts_with("PK\3\4"))
    return bad_input("{} is a workbook or archive: save it as CSV", path.string());
  if (file.raw_.starts_with("\x1f\x8b"))
    return bad_input("{} is compressed: unpack it with gunzip", path.string());
  if (file.raw_.starts_with("REDIS00") && file.raw_.find('\xfa') == rdb_header_bytes)
    return bad_input("{} is a dump of Redis: give it a name that ends in .rdb", path.string());

  const auto evident = evident_encoding(file.raw_);
  file.encoding_ = evident.empty() ? encoding : evident;
  if (!file.encoding_.empty() && file.encoding_ != "UTF-8") {
    iconv_t converter = ::iconv_open("UTF-8", file.encoding_.c_str());
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
      return bad_input("the encoding {} is not one that `iconv -l` lists", excerpt(encoding));
    }
    file.converter_.reset(converter, ::iconv_close);
  }
  file.decode();
  return file;
}

std::string_view TextFile::text() const {
  auto text = std::string_view(decoded_).substr(start_);
  if (!ended_ && text.ends_with('\r')) text.remove_suffix(1);
  return text;
}

Result<void> TextFile::read_more() {
  if (undecodable_) return bad_line(line_at(text().size()), "the bytes are not {}", encoding_);
  if (text().size() > max_row_bytes) {
    return bad_line(line_, "the row is longer than any key and value may be; is a quote missing?");
  }
  decoded_.erase(0, start_);
  start_ = 0;
  // Doubling keeps the time linear, though a reader starts a long row afresh each time.
  if (auto read = read_raw(std::max(piece_bytes, decoded_.size())); !read) return read;
  decode();
  return {};
}

Result<void> TextFile::read_raw(std::size_t size) {
  const std::size_t held = raw_.size();
  raw_.resize(held + size);
  const std::size_t read = std::fread(&raw_[held], 1, size, file_.get());
  if (std::ferror(file_.get()) != 0) return file_error("read", path_);
  raw_.resize(held + read);
  bytes_read_ += read;
  if (read < size && bytes_read_ < size_) {
    return Error{Errc::io, path_.string() + " was cut short while it was being read"};
  }
  return {};
}

void TextFile::decode() {
  const bool last = std::feof(file_.get()) != 0;
  std::size_t left = 0;
  if (converter_) {
    constexpr std::size_t most_growth = 4;
    char* from = raw_.data();
    left = raw_.size();
    std::size_t room = most_growth * (left + 1);
    decoded_.resize(decoded_.size() + room);
    char* to = &decoded_[decoded_.size() - room];
    ::iconv(converter_.get(), &from, &left, &to, &room);
    undecodable_ = left > 0 && (last || errno == EILSEQ);
    // Some code pages hold a letter back, in case an accent follows it.
    if (last) ::iconv(converter_.get(), nullptr, nullptr, &to, &room);
    decoded_.resize(decoded_.size() - room);
  } else {
    decoded_ += raw_;
  }
  raw_.erase(0, raw_.size() - left);
  ended_ = last && !undecodable_;
}

Result<void> TextFile::consume(std::size_t size) {
  const auto passed = text().substr(0, size);
  const std::size_t good = std::min(utf8_prefix(passed), passed.find('\0'));
  if (good < size && passed[good] == '\0') {
    return bad_line(line_at(good), "a zero byte is not text; binary data needs JSON Lines");
  }
  if (good < size) {
    return bad_line(
        line_at(good),
        "the byte {} is not UTF-8 text; name the file's encoding, as in --encoding windows-1252",
        excerpt(passed.substr(good, 1)));
  }
  line_ = line_at(size);
  start_ += size;
  return {};
}

std::uint64_t TextFile::line_at(std::size_t offset) const {
  std::uint64_t line = line_;
  for (auto rest = text().substr(0, offset); !rest.empty();) {
    const std::size_t size = line_end_size(rest);
    if (size > 0) ++line;
    rest.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return line;
}

}  // namespace henge::cli
