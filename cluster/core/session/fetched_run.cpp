#include "cluster/core/session/fetched_run.hpp"

#include "cluster/core/commands/errors.hpp"
#include "net/codec.hpp"

namespace henge::cluster::session {

std::optional<std::string_view> FetchedRun::read(Partition /*partition*/, engine::Key key) {
  const RecordMap::Entry* found = fetched_.find(key);
  return found == nullptr ? std::nullopt : std::optional<std::string_view>(found->record);
}

void FetchedRun::run(Services& services, const Request& request, std::uint64_t seed) {
  Workspace& workspace = services.shared.workspace;
  workspace.begin(*this, services.view.partitions);
  services.shared.keyspace_scratch.grace = services.view.clock_doubt;
  Keyspace keys(workspace, services.view.wall_time, services.shared.keyspace_scratch);
  keys.ignore_expiry();
  keys.seed(seed);
  reply_.clear();
  net::RespBuilder builder(reply_, request.resp3);
  execute(request, keys, builder);
  services.shared.budgets.turn.take(keys.counts().bytes_touched);

  missing_ = workspace.misses();
  complete_ = missing_.empty();
  std::optional<std::string> error;
  if (keys.failure()) error = "ERR " + keys.failure()->message;
  if (workspace.overflowed()) error = commands::too_much_written();
  if (!complete_ && fetched_bytes_ > commands::max_reply_bytes) {
    error = fmt::format("ERR a command or script reads at most {} MiB from other partitions",
                        commands::max_reply_bytes >> 20);
  }
  if (error) {
    complete_ = true;
    reply_ = net::error_reply(*error);
  }
  writes_ = complete_ && !error && !workspace.writes().empty();
  publications_ = error ? std::vector<Publication>() : std::move(keys.publications());

  shares_.clear();
  for (const Place& place : workspace.touched())
    shares_[place.partition].keys.push_back(place.hash);
  for (const RecordMap::Entry& each : missing_.entries()) {
    shares_[each.owner.partition].missing.push_back({each.bytes, each.hash, each.owner.hash});
  }
  for (const RecordMap::Entry& each : workspace.writes().entries()) {
    if (writes_)
      append_effect({each.key(), each.record, request.access == Access::erase},
                    shares_[each.owner.partition].effects);
  }
  workspace.clear();
  recycle(services.shared.keyspace_scratch.record);
}

bool FetchedRun::take(Partition partition, std::string_view fetched) {
  const auto records = net::decoded<std::vector<std::string_view>>(fetched);
  const std::vector<RecordName>& names = shares_.at(partition).missing;
  if (!records || records->size() != names.size()) return false;
  for (std::size_t i = 0; i < names.size(); ++i)
    fetched_.add({names[i].key, names[i].hash}).record = (*records)[i];
  fetched_bytes_ += fetched.size();
  return true;
}

}  // namespace henge::cluster::session
