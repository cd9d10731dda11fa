#include "net/frame.hpp"

#include <fmt/core.h>
#include <xxhash.h>
#include <boost/endian/conversion.hpp>

#include <algorithm>
#include <array>

namespace henge::net {
namespace {

constexpr std::size_t checksum_offset = 4;

/// The buffer grows while reads fill it: up to the usual size, and beyond only for one frame.
constexpr std::size_t first_capacity = std::size_t{16} << 10;
constexpr std::size_t usual_capacity = std::size_t{1} << 20;
constexpr std::size_t max_kept_capacity = 4 * usual_capacity;

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

std::uint64_t checksum(std::string_view payload) {
  return XXH3_64bits(payload.data(), payload.size());
}

}  // namespace

void append_frame(std::string& out, std::string_view payload) {
  std::array<unsigned char, frame_header_bytes> header{};
  boost::endian::store_little_u32(header.data(), static_cast<std::uint32_t>(payload.size()));
  boost::endian::store_little_u64(header.data() + checksum_offset, checksum(payload));
  out.append(reinterpret_cast<const char*>(header.data()), header.size());
  out.append(payload);
}

Result<std::size_t> payload_size(std::string_view header, std::size_t limit) {
  const std::size_t size = boost::endian::load_little_u32(bytes_of(header));
  if (size <= limit) return size;
  return Error{Errc::corruption,
               fmt::format("a frame of {} bytes is over the limit of {}", size, limit)};
}

Result<void> check_payload(std::string_view header, std::string_view payload) {
  const auto expected = boost::endian::load_little_u64(bytes_of(header) + checksum_offset);
  if (checksum(payload) == expected) return {};
  return Error{Errc::corruption, "a frame does not match its checksum"};
}

std::span<char> FrameReader::space() {
  const std::size_t kept = buffer_.unparsed().size();
  std::size_t capacity = buffer_.capacity();
  if (capacity > max_kept_capacity && kept < usual_capacity) {
    capacity = usual_capacity;
  } else if (buffer_.full() && (kept > capacity / 2 || capacity < usual_capacity)) {
    capacity = std::max(first_capacity, 2 * capacity);
  }
  return buffer_.make_room(capacity);
}

Result<void> FrameReader::received(std::size_t size, std::vector<std::string_view>& payloads) {
  buffer_.received(size);
  while (buffer_.unparsed().size() >= frame_header_bytes) {
    const std::string_view rest(buffer_.unparsed().data(), buffer_.unparsed().size());
    const auto length = payload_size(rest, max_frame_bytes);
    if (!length) return length.error();
    const std::string_view payload = rest.substr(frame_header_bytes, *length);
    if (payload.size() < *length) break;
    if (auto intact = check_payload(rest, payload); !intact) return intact;
    payloads.push_back(payload);
    buffer_.consume(frame_header_bytes + payload.size());
  }
  return {};
}

}  // namespace henge::net
