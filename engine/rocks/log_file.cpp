#include "engine/rocks/log_file.hpp"

#include <fcntl.h>
#include <rocksdb/file_checksum.h>
#include <boost/endian/conversion.hpp>

#include <algorithm>
#include <bit>
#include <fstream>

#include "engine/fields.hpp"
#include "engine/rocks/file.hpp"

namespace henge::engine {
namespace {

/// A file is made of blocks, and a block of fragments. The header of each has a checksum (4 bytes),
/// a length (2) and a type (1). The end of a block is skipped if no header fits there.
constexpr std::size_t block_bytes = 32768;
constexpr std::size_t header_bytes = 7;
constexpr std::size_t length_at = 4;
constexpr std::size_t type_at = 6;
constexpr char whole_record = 1;
constexpr char first_fragment = 2;
constexpr char middle_fragment = 3;
constexpr char last_fragment = 4;

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

std::size_t length_of(std::string_view fragment) {
  return boost::endian::load_little_u16(bytes_of(fragment) + length_at);
}

/// The checksum is a masked CRC32C of the type and the contents.
bool matches_checksum(std::string_view fragment, std::size_t length) {
  if (header_bytes + length > fragment.size()) return false;
  const auto crc = rocksdb::GetFileChecksumGenCrc32cFactory()->CreateFileChecksumGenerator({});
  crc->Update(fragment.data() + type_at, 1 + length);
  crc->Finalize();
  const std::string big_endian = crc->GetChecksum();
  std::string_view in = big_endian;
  const std::uint32_t masked = std::rotr(take_field<std::uint32_t>(in), 15) + 0xa282ead8U;
  return masked == boost::endian::load_little_u32(bytes_of(fragment));
}

/// Whether the fragment is all there after all, with one byte of its length changed.
bool length_is_damaged(std::string_view fragment) {
  const std::size_t length = length_of(fragment);
  for (std::size_t byte = 0; byte <= 0xff; ++byte) {
    if (matches_checksum(fragment, (length & 0xff00) | byte) ||
        matches_checksum(fragment, (length & 0x00ff) | byte << 8)) {
      return true;
    }
  }
  return false;
}

bool all_zeros(std::string_view bytes) {
  return bytes.find_first_not_of('\0') == std::string_view::npos;
}

/// What is wrong with the fragment at this place in a block. Only a file's last block is short.
LogFlaw::Kind diagnose(std::string_view block, std::size_t at) {
  const std::string_view fragment = block.substr(at);
  if (all_zeros(fragment)) return LogFlaw::Kind::torn;
  const std::size_t end = at + header_bytes + length_of(fragment);
  const char type = fragment[type_at];
  if (type < whole_record || type > last_fragment || end > block_bytes) {
    return LogFlaw::Kind::bad_header;
  }
  if (end <= block.size()) return LogFlaw::Kind::bad_checksum;
  return length_is_damaged(fragment) ? LogFlaw::Kind::bad_header : LogFlaw::Kind::torn;
}

}  // namespace

Result<std::optional<LogFlaw>> find_flaw(const std::filesystem::path& log) {
  auto file = File::open(log, O_RDONLY);
  if (!file) return file.error();
  std::error_code error;
  const std::uint64_t size = file_size(log, error);
  if (error) return file_error("measure", log, error);

  std::optional<LogFlaw> flaw;
  bool within_record = false;
  std::string block;
  for (std::uint64_t start = 0; start < size; start += block_bytes) {
    block.resize(std::min<std::uint64_t>(block_bytes, size - start));
    if (auto read = file->read(block); !read) return read.error();
    if (flaw && !all_zeros(block)) return LogFlaw{LogFlaw::Kind::bad_header, flaw->offset};

    for (std::size_t at = 0; !flaw && at < block.size() && at + header_bytes <= block_bytes;) {
      const std::string_view fragment = std::string_view(block).substr(at);
      if (fragment.size() < header_bytes) {
        flaw = {LogFlaw::Kind::torn, start + at};
      } else if (!matches_checksum(fragment, length_of(fragment))) {
        flaw = {diagnose(block, at), start + at};
      } else {
        within_record = fragment[type_at] == first_fragment || fragment[type_at] == middle_fragment;
        at += header_bytes + length_of(fragment);
      }
    }
    if (flaw && flaw->kind != LogFlaw::Kind::torn) return flaw;
  }
  if (!flaw && within_record) return LogFlaw{LogFlaw::Kind::torn, size};
  return flaw;
}

bool is_unwritten_tail(const std::filesystem::path& log, LogFlaw flaw) {
  /// More than a whole record of the node's own ends in.
  constexpr std::size_t least_zeros = 8;
  if (flaw.kind == LogFlaw::Kind::torn) return true;
  std::ifstream in(log, std::ios::binary);
  in.seekg(static_cast<std::streamoff>(flaw.offset));
  std::string block(block_bytes, '\0');
  in.read(block.data(), std::ssize(block));
  const std::string_view rest(block.data(), in.gcount());
  const std::size_t written = rest.find_last_not_of('\0') + 1;
  if (rest.size() < written + least_zeros || written >= header_bytes + length_of(rest))
    return false;
  return std::all_of(std::istreambuf_iterator<char>(in), {}, [](char byte) { return byte == 0; });
}

Result<void> expose_flaw(const std::filesystem::path& log, LogFlaw flaw) {
  if (flaw.kind == LogFlaw::Kind::bad_checksum) return {};
  std::string wrong_checksum(header_bytes, '\0');
  wrong_checksum[type_at] = whole_record;
  auto file = File::open(log, O_WRONLY | O_CREAT);
  if (!file) return file.error();
  if (auto moved = file->seek(flaw.offset); !moved) return moved;
  if (auto written = file->write(wrong_checksum); !written) return written;
  return file->sync();
}

}  // namespace henge::engine
