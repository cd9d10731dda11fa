#include "cluster/core/session/sessions.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "cluster/core/commands/errors.hpp"

namespace henge::cluster {
namespace {

constexpr std::chrono::seconds time_to_authenticate{5};
/// How long a client may read nothing while the node is over its budget for unsent replies.
constexpr std::chrono::seconds time_to_read{10};

/// Clients that have read nothing for this long are not about to make room.
constexpr std::chrono::seconds time_to_free{1};

/// The budget is a quarter of the node's memory, and at least this.
constexpr std::size_t min_unsent_budget = std::size_t{32} << 20;
/// Replies to commands that were already taken can exceed the budget. This much more fits the
/// largest reply and its pieces; beyond it the client that holds the most is dropped.
constexpr std::size_t max_excess_bytes = 2 * commands::max_reply_bytes;

/// Keeps the time since which `condition` has held, and says whether that is longer than `limit`.
bool has_lasted(bool condition, std::optional<Instant>& since, Instant now, Duration limit) {
  since = condition ? std::optional(since.value_or(now)) : std::nullopt;
  return since && now - *since > limit;
}

}  // namespace

Sessions::Sessions(Host& host, Options options)
    : host_(host),
      options_(std::move(options)),
      unsent_budget_(std::max<std::size_t>(options_.memory / 4, min_unsent_budget)) {}

void Sessions::tick() {
  const Instant now = host_.now();
  started_at_ = started_at_.value_or(now);
  latencies_.tick(commands_);
  ClientState* worst = nullptr;
  for (const auto& [id, client] : clients_) {
    if (client->ended) continue;
    if (has_lasted(!client->authenticated, client->unauthenticated_since, now,
                   time_to_authenticate)) {
      client->abort();
      continue;
    }
    const bool stalled = !client->has_sent && client->unsent_bytes > 0 && !client->in_process();
    client->has_sent = false;
    if (has_lasted(stalled, client->stalled_since, now, time_to_read) &&
        (worst == nullptr || client->unsent_bytes > worst->unsent_bytes)) {
      worst = client;
    }
    client->reconsider();
  }
  if (worst != nullptr && over_budget()) {
    abort(*worst, fmt::format("it reads no replies, and the limit on those unsent is {} MiB",
                              unsent_budget_ >> 20));
  }
}

void Sessions::enter(ClientState& client) {
  client.id = ++last_id_;
  client.connected_at = host_.now();
  client.authenticated = options_.password.empty() || client.in_process();
  started_at_ = started_at_.value_or(client.connected_at);
  clients_[client.id] = &client;
}

void Sessions::leave(ClientState& client) {
  update(client, 0, 0);
  clients_.erase(client.id);
}

void Sessions::update(ClientState& client, std::size_t unsent_bytes, std::size_t held_bytes) {
  const bool grows = held_bytes > client.held_bytes;
  const bool had_room = held_bytes_ <= unsent_budget_;
  if (had_room || unsent_bytes < client.unsent_bytes) progress_at_ = host_.now();
  unsent_bytes_ += unsent_bytes - client.unsent_bytes;
  held_bytes_ += held_bytes - client.held_bytes;
  client.unsent_bytes = unsent_bytes;
  client.held_bytes = held_bytes;
  const std::size_t limit = unsent_budget_ + max_excess_bytes;
  if (!grows || held_bytes_ <= limit) return;

  const auto droppable_bytes = [](const auto& entry) {
    return entry.second->in_process() ? 0 : entry.second->held_bytes;
  };
  const auto& largest = *std::ranges::max_element(clients_, {}, droppable_bytes);
  if (droppable_bytes(largest) == 0) return;
  abort(*largest.second,
        fmt::format("it holds the most memory, and the limit for all is {} MiB", limit >> 20));
}

Room Sessions::room() const {
  if (held_bytes_ <= unsent_budget_) return Room::enough;
  return host_.now() - progress_at_ < time_to_free ? Room::coming : Room::none;
}

Room Sessions::room_for(const void* job) {
  const Room for_any = room();
  if (for_any != Room::enough && favoured_ == nullptr && !over_budget()) favoured_ = job;
  if (favoured_ != job) return for_any;
  progress_at_ = host_.now();
  return Room::enough;
}

void Sessions::abort(ClientState& client, std::string_view reason) {
  host_.log(LogLevel::warning, fmt::format("dropped the client at {}: {}", client.address, reason));
  client.abort();
}

Duration Sessions::uptime() const {
  const Instant now = host_.now();
  return now - started_at_.value_or(now);
}

}  // namespace henge::cluster
