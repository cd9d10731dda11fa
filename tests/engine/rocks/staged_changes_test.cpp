#include "engine/rocks/staged_changes.hpp"

#include <fmt/core.h>

#include "engine/rocks/stored_key.hpp"
#include "tests/support/catch.hpp"

namespace henge::engine {
namespace {

/// Each change that RocksDB reads in a batch, as text.
struct Listing final : rocksdb::WriteBatch::Handler {
  rocksdb::Status PutCF(std::uint32_t family, const rocksdb::Slice& key,
                        const rocksdb::Slice& value) override {
    changes.push_back(std::to_string(family) + key.ToString() + "=" + value.ToString());
    return {};
  }
  rocksdb::Status DeleteCF(std::uint32_t family, const rocksdb::Slice& key) override {
    changes.push_back(std::to_string(family) + key.ToString());
    return {};
  }

  std::vector<std::string> changes;
};

TEST_CASE("RocksDB reads staged changes as they were made, whatever their sizes") {
  StagedChanges staged;
  for (const std::size_t size : {0, 1, 119, 120, 127, 128, 16'384, 3'000'000, 2}) {
    const std::string bytes(size, 'x');
    const Key key = Key::of(bytes);
    const auto family = static_cast<std::uint32_t>(size + 1);
    const std::string name = std::to_string(family) + stored_key(key);
    staged.add(CopyId{family}, key, std::nullopt);
    CHECK(!staged.find(CopyId{family}, key).value());
    staged.add(CopyId{family}, key, bytes);
    CHECK((staged.find(CopyId{family}, key).value() == bytes));
    CHECK(!staged.find(CopyId{family + 1}, key));

    rocksdb::WriteBatch batch = staged.take_batch();
    REQUIRE(batch.Put("note", "text").ok());
    Listing listing;
    REQUIRE(batch.Iterate(&listing).ok());
    CHECK((listing.changes ==
           std::vector<std::string>{name, fmt::format("{}={}", name, bytes), "0note=text"}));
    CHECK(batch.HasDelete());
    staged.recycle(batch);
    CHECK(!staged.find(CopyId{family}, key));
  }
}

}  // namespace
}  // namespace henge::engine
