// A Store's operations on the cluster, as the HENGE commands of cluster/core/session/admin.hpp.
#include <fmt/core.h>

#include "cluster/api/channel.hpp"
#include "cluster/core/node/status_json.hpp"
#include "cluster/core/session/admin.hpp"
#include "henge/store.hpp"

namespace henge {
namespace {

using api::Intent;

Result<void> change(api::Channel& channel, const std::vector<std::string_view>& command) {
  return api::outcome_of(channel.call(Intent::change_cluster, command));
}

std::vector<std::string> texts_of(std::span<const net::Reply> replies) {
  std::vector<std::string> texts;
  for (const auto& reply : replies) texts.push_back(reply.text);
  return texts;
}

Result<std::vector<PartitionLoss>> losses_of(const Result<net::Reply>& reply) {
  if (!reply) return reply.error();
  std::vector<PartitionLoss> losses;
  for (const net::Reply& entry : reply->elements) {
    const auto& kinds = cluster::session::loss_kinds;
    const auto& fields = entry.elements;
    const auto* kind = fields.size() < 3 ? kinds.end() : std::ranges::find(kinds, fields[1].text);
    if (kind == kinds.end()) return Error{Errc::corruption, "a node's list of losses is malformed"};
    losses.push_back({static_cast<std::uint32_t>(fields[0].integer),
                      static_cast<PartitionLoss::Kind>(kind - kinds.begin()), fields[2].text});
  }
  return losses;
}

Result<std::vector<std::string>> names_of(const Result<net::Reply>& reply) {
  if (!reply) return reply.error();
  return texts_of(reply->elements);
}

}  // namespace

Result<Status> api::status_of(Channel& channel) {
  const auto reply = channel.call(Intent::read_cluster, {"HENGE", "STATUS"});
  if (!reply) return reply.error();
  return cluster::status_from_json(reply->text);
}

Result<Status> Store::status() {
  return api::status_of(*channel_);
}

Result<Location> Store::locate(std::string_view key) {
  const auto reply = channel_->call(Intent::read_cluster, {"HENGE", "LOCATE", key});
  if (!reply) return reply.error();
  const std::span parts(reply->elements);
  if (parts.empty()) return Error{Errc::corruption, "a node's reply to LOCATE is malformed"};
  return Location{static_cast<std::uint32_t>(parts[0].integer), texts_of(parts.subspan(1))};
}

Result<void> Store::drain(std::string_view member) {
  return change(*channel_, {"HENGE", "LEAVE", member});
}

Result<void> Store::remove_member(std::string_view member, bool accept_loss) {
  std::vector<std::string_view> command{"HENGE", "REMOVE", member};
  if (accept_loss) command.emplace_back("ACCEPT-LOSS");
  return change(*channel_, command);
}

Result<std::vector<PartitionLoss>> Store::force_removal(std::string_view member) {
  return losses_of(
      channel_->call(Intent::change_cluster, {"HENGE", "REMOVE", member, "ACCEPT-LOSS", "LOSSES"}));
}

Result<std::vector<PartitionLoss>> Store::preview_removal(std::string_view member,
                                                          bool accept_loss) {
  std::vector<std::string_view> command{"HENGE", "REMOVE", member};
  if (accept_loss) command.emplace_back("ACCEPT-LOSS");
  command.emplace_back("DRY-RUN");
  return losses_of(channel_->call(Intent::read_cluster, command));
}

Result<void> Store::set_weight(std::string_view member, double weight) {
  return change(*channel_, {"HENGE", "SET-WEIGHT", member, fmt::format("{}", weight)});
}

Result<void> Store::set_replicas(std::uint32_t replicas) {
  return change(*channel_, {"HENGE", "SET-REPLICAS", std::to_string(replicas)});
}

Result<void> Store::set_keepers(std::uint32_t keepers) {
  return change(*channel_, {"HENGE", "SET-KEEPERS", std::to_string(keepers)});
}

Result<void> Store::move_keeper(std::string_view member) {
  return change(*channel_, {"HENGE", "KEEPER", "MOVE", member});
}

Result<void> Store::move_to_etcd(const std::vector<std::string>& endpoints,
                                 std::string_view prefix) {
  std::vector<std::string_view> command{"HENGE", "KEEPER", "TO-ETCD", prefix};
  command.insert(command.end(), endpoints.begin(), endpoints.end());
  return change(*channel_, command);
}

Result<std::vector<std::string>> Store::check(std::uint32_t partition) {
  return names_of(
      channel_->call(Intent::read_cluster, {"HENGE", "CHECK", std::to_string(partition)}));
}

Result<std::vector<std::string>> Store::repair(std::uint32_t partition) {
  // It changes no key, and asking twice does no harm.
  return names_of(channel_->call(Intent::read_cluster,
                                 {"HENGE", "CHECK", std::to_string(partition), "REPAIR"}));
}

}  // namespace henge
