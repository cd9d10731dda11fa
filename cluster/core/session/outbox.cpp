#include "cluster/core/session/outbox.hpp"

#include <bit>
#include <utility>

namespace henge::cluster::session {
namespace {

constexpr std::size_t chunk_bytes = std::size_t{1} << 20;
constexpr std::size_t max_kept_slot_bytes = 512;
constexpr std::size_t max_kept_buffer_bytes = std::size_t{256} << 10;

void recycle(std::string& text, std::size_t max_kept_bytes) {
  text.clear();
  if (text.capacity() > max_kept_bytes) text.shrink_to_fit();
}

}  // namespace

void Outbox::put(std::uint64_t ticket, std::string_view reply) {
  bytes_ += reply.size();
  if (ticket != released_) return hold(ticket, reply);
  release(reply);
  while (!early_.empty() && !slot(released_).empty()) {
    std::string& early = slot(released_);
    release(early);
    recycle(early, max_kept_slot_bytes);
  }
}

inline void Outbox::release(std::string_view reply) {
  if (tail_.size() + reply.size() > chunk_bytes && !tail_.empty()) {
    chunks_.push_back(std::exchange(tail_, {}));
  }
  tail_.append(reply);
  ++released_;
}

void Outbox::hold(std::uint64_t ticket, std::string_view reply) {
  if (ticket - released_ >= early_.size()) {
    auto old = std::exchange(early_, std::vector<std::string>(std::bit_ceil(outstanding())));
    for (std::uint64_t held = released_; held < released_ + old.size(); ++held) {
      slot(held) = std::move(old[held & (old.size() - 1)]);
    }
  }
  slot(ticket).assign(reply);
}

void Outbox::take(std::string& buffer) {
  if (chunks_.empty()) {
    recycle(buffer, max_kept_buffer_bytes);
    buffer.swap(tail_);
  } else {
    buffer.swap(chunks_.front());
    chunks_.pop_front();
  }
  taken_bytes_ = buffer.size();
  bytes_ -= taken_bytes_;
}

}  // namespace henge::cluster::session
