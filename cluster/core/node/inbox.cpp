#include "cluster/core/node/inbox.hpp"

#include "cluster/core/keyspace/effects.hpp"
#include "net/codec.hpp"

namespace henge::cluster {
namespace {

/// How a request's encoded arguments begin, if it has a key.
struct Opening {
  std::size_t count = 0;
  std::string_view command;
  std::string_view key;
};

}  // namespace

const Message* Inbox::next() {
  while (!rest_.empty() && !malformed_ && decoded_ - given_ < ahead_.size()) {
    Message& message = ahead_[decoded_ % ahead_.size()];
    malformed_ = !take_message(rest_, message);
    if (malformed_) break;
    prefetch(message);
    ++decoded_;
  }
  return given_ < decoded_ ? &ahead_[given_++ % ahead_.size()] : nullptr;
}

void Inbox::prefetch(const Message& message) {
  if (const auto* forward = std::get_if<Forward>(&message)) {
    Opening opening;
    if (net::Decoder(forward->arguments).read(opening)) {
      storage_.prefetch(engine::Key::of(opening.key).hash);
    }
  } else if (const auto* replication = std::get_if<Replication>(&message)) {
    if (const auto* append = std::get_if<Append>(&replication->body)) {
      prefetch_effects(storage_, append->effects);
    }
  }
}

}  // namespace henge::cluster
