#include "cluster/runtime/directory/directory.hpp"

#include <algorithm>

#include "cluster/core/peers/config.hpp"
#include "engine/rocks/empty_directory.hpp"
#include "engine/rocks/rocks_storage.hpp"

namespace henge::runtime {
namespace {

constexpr std::string_view identity_note = "identity";

/// Whether, by the map among these notes, every partition has more than one in-sync copy.
bool is_replicated(const engine::Notes& notes) {
  const auto stored = notes.find(cluster::map_note);
  if (stored == notes.end()) return false;
  const auto map = cluster::decode_map(stored->second);
  return map && std::ranges::none_of(map->partitions, [](const cluster::Assignment& holders) {
           return holders.secondaries.empty();
         });
}

}  // namespace

Result<void> Directory::open() {
  identity = {.self = {.id = cluster::MemberId{random_id()}}};
  map.reset();
  std::error_code error;
  const bool is_new =
      !std::filesystem::exists(options_.dir, error) || engine::is_empty_directory(options_.dir);
  if (is_new) return {};
  const auto opened = open_storage();
  return opened ? read_notes() : opened;
}

Result<void> Directory::open_storage() {
  post_ = std::make_shared<Post>();
  auto storage = engine::RocksStorage::open(
      {.dir = options_.dir,
       .memory = options_.memory,
       .sync_always = options_.sync == Sync::always,
       .post = [post = post_](std::function<void()> task) { (*post)(std::move(task)); },
       .warn =
           [log = options_.log, notify = on_warning](std::string_view message) {
             if (log) log(LogLevel::warning, message);
             if (notify) notify(message);
           },
       .trusts_clock = false,
       .scrub_interval = options_.scrub_interval,
       .scrub_limit = options_.scrub_limit,
       .is_replicated = is_replicated});
  if (!storage) return storage.error();
  storage_ = std::move(*storage);
  return {};
}

Result<void> Directory::read_notes() {
  const auto stored_identity = storage_->get_note(identity_note);
  if (!stored_identity) return stored_identity.error();
  if (!*stored_identity) return {};
  auto known = decode_identity(**stored_identity);
  if (!known) return known.error();
  identity = std::move(*known);

  const auto stored_map = storage_->get_note(cluster::map_note);
  if (!stored_map) return stored_map.error();
  if (!*stored_map) return {};
  auto decoded = cluster::decode_map(**stored_map);
  if (!decoded) return decoded.error();
  map = std::move(*decoded);
  return {};
}

Result<void> Directory::save() {
  if (auto opened = storage_ ? Result<void>{} : open_storage(); !opened) return opened;
  storage_->put_note(identity_note, encode_identity(identity));
  if (map) {
    storage_->raise_format(map->level);
    storage_->put_note(cluster::map_note, encode_map(*map));
  }
  return storage_->commit_and_sync();
}

void Directory::follow(const cluster::ClusterMap& newer) {
  storage_->raise_format(newer.level);
}

engine::Storage& Directory::storage() const {
  return *storage_;
}

}  // namespace henge::runtime
