// The bytes that a connection has read, kept in one piece so that they can be parsed in place.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <span>

namespace henge::net {

/// Its owner decides when it grows and shrinks. Only make_room() moves bytes.
class ReadBuffer {
 public:
  std::size_t capacity() const { return capacity_; }
  /// Whether the last read took all the room.
  bool full() const { return filled_ == capacity_; }
  std::span<char> unparsed() { return {bytes_.get() + parsed_, filled_ - parsed_}; }

  /// Drops what is parsed, and returns the room after the rest, which `capacity` must exceed.
  std::span<char> make_room(std::size_t capacity) {
    const std::span<char> kept = unparsed();
    if (capacity != capacity_) {
      auto bytes = std::make_unique_for_overwrite<char[]>(capacity);
      std::ranges::copy(kept, bytes.get());
      bytes_ = std::move(bytes);
      capacity_ = capacity;
    } else if (parsed_ != 0) {
      std::memmove(bytes_.get(), kept.data(), kept.size());
    }
    parsed_ = 0;
    filled_ = kept.size();
    return {bytes_.get() + filled_, capacity_ - filled_};
  }

  /// Takes `size` bytes that were put at the start of the room.
  void received(std::size_t size) { filled_ += size; }
  /// The first `size` unparsed bytes are parsed.
  void consume(std::size_t size) { parsed_ += size; }

 private:
  std::unique_ptr<char[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t parsed_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace henge::net
