// Peer frames: sound ones arrive whole however they are cut, and nothing after them is misread.
#include <algorithm>
#include <string>
#include <vector>

#include "net/frame.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  const std::size_t piece = 1 + take_byte(input);
  std::string stream;
  for (unsigned frames = take_byte(input) % 4; frames > 0; --frames)
    net::append_frame(stream, input);
  const std::size_t sound_bytes = stream.size();
  stream.append(input);

  net::FrameReader reader;
  std::string accepted;
  bool good = true;
  for (std::string_view rest = stream; good && !rest.empty();) {
    const auto space = reader.space();
    const std::size_t size = rest.copy(space.data(), std::min(piece, space.size()));
    rest.remove_prefix(size);
    std::vector<std::string_view> payloads;
    good = reader.received(size, payloads).has_value();
    for (const auto payload : payloads) net::append_frame(accepted, payload);
  }
  require(accepted.size() >= sound_bytes && stream.starts_with(accepted));
}

}  // namespace henge::test
