// A node's data directory: its storage, and the identity and the map that it holds.
#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "cluster/runtime/directory/identity.hpp"
#include "engine/storage.hpp"

namespace henge::engine {
class RocksStorage;
}

namespace henge::runtime {

class Directory {
 public:
  /// Takes the storage's callbacks, from any thread.
  using Post = std::function<void(std::function<void()>)>;

  /// The options must outlive it.
  explicit Directory(const NodeOptions& options) : options_(options) {}

  /// Locks and reads a used directory. A new one gets an id, and is not created until save().
  Result<void> open();
  /// Durably stores the identity and any map. Not while a core has the storage.
  Result<void> save();
  /// The storage closes when its last holder lets go.
  void close() { storage_.reset(); }

  /// Requires a save() since open().
  engine::Storage& storage() const;
  /// For threads that may outlast a close().
  std::weak_ptr<engine::RocksStorage> shared_storage() const { return storage_; }
  /// The core has adopted this map. The directory gets the format that goes with its level.
  void follow(const cluster::ClusterMap& newer);
  /// Call it before a core gets the storage.
  void post_to(Post post) { *post_ = std::move(post); }

  /// Set it before open(). It gets each of the storage's warnings, on any thread, after the log.
  std::function<void(std::string_view)> on_warning;

  // As they were read, or are to be saved.
  Identity identity;
  std::optional<cluster::ClusterMap> map;

 private:
  Result<void> open_storage();
  Result<void> read_notes();

  const NodeOptions& options_;
  std::shared_ptr<Post> post_;
  std::shared_ptr<engine::RocksStorage> storage_;
};

}  // namespace henge::runtime
