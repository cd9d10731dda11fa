// A copy of a partition as a manifest and one run of bytes: read from the source's exported files,
// and written to the target's. Every method blocks on the disk.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "engine/position.hpp"
#include "henge/result.hpp"

namespace henge::engine {
class RocksStorage;
}

namespace henge::runtime {

/// Part of the peer protocol.
struct Manifest {
  std::uint64_t bytes = 0;
  /// The storage's own description of the files.
  std::string contents;
};

/// Its files are removed with it.
class Shipment {
 public:
  Shipment();
  ~Shipment();

  Result<Manifest> pack(engine::RocksStorage& storage, Partition partition);
  /// The next bytes: at least one, and at most `limit`. Requires that some are left.
  Result<void> read(std::string& chunk, std::size_t limit);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

/// Its files are removed with it.
class Delivery {
 public:
  Delivery();
  ~Delivery();

  Result<void> expect(engine::RocksStorage& storage, const Manifest& manifest);
  /// One of the shipment's chunks.
  Result<void> write(std::string_view chunk);
  /// Makes an unsealed copy of the files, and gives the position that is marked in it.
  Result<Position> unpack(engine::RocksStorage& storage, Partition partition);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace henge::runtime
