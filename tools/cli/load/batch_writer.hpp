// Writes many keys in batches of bounded size.
#pragma once

#include <cstdint>

#include "henge/store.hpp"

namespace henge::cli {

class BatchWriter {
 public:
  explicit BatchWriter(Store& store) : store_(store) {}

  Result<void> put(std::string_view key, std::string_view value,
                   std::optional<Timestamp> expires_at = {}) {
    batch_.put(key, value, expires_at ? Expiry(*expires_at) : Expiry());
    return flush_if_full();
  }

  Result<void> remove(std::string_view key) {
    batch_.remove(key);
    return flush_if_full();
  }

  /// A batch that fails is dropped.
  Result<void> flush() {
    auto sent = store_.write(batch_);
    if (sent) written_ += batch_.size();
    batch_.clear();
    return sent;
  }

  bool flushed() const { return batch_.empty(); }
  std::uint64_t written() const { return written_; }

 private:
  static constexpr std::size_t max_entries = 1024;
  static constexpr std::size_t max_bytes = std::size_t{4} << 20;

  Result<void> flush_if_full() {
    return batch_.size() >= max_entries || batch_.bytes() >= max_bytes ? flush() : Result<void>{};
  }

  Store& store_;
  Batch batch_;
  std::uint64_t written_ = 0;
};

}  // namespace henge::cli
