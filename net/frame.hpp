// The envelope of all that peers send each other: the payload's length in 4 bytes and its XXH3 in
// 8, both little-endian, then the payload.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "henge/result.hpp"
#include "net/read_buffer.hpp"

namespace henge::net {

inline constexpr std::size_t frame_header_bytes = 12;
/// Room for the largest request or reply, with what wraps it.
inline constexpr std::size_t max_frame_bytes = std::size_t{512} << 20;

void append_frame(std::string& out, std::string_view payload);

/// The length that a whole header gives, if it is within `limit`.
Result<std::size_t> payload_size(std::string_view header, std::size_t limit);
Result<void> check_payload(std::string_view header, std::string_view payload);

/// A link's read buffer. Memory follows the bytes that have arrived, never a length field.
class FrameReader {
 public:
  /// Room for the next read, never empty. It ends the life of the payloads.
  std::span<char> space();
  /// Takes `size` bytes that were put at the start of space(), and appends each payload that they
  /// complete. After an error, close the link.
  Result<void> received(std::size_t size, std::vector<std::string_view>& payloads);

 private:
  ReadBuffer buffer_;
};

}  // namespace henge::net
