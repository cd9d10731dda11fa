// What a node says of itself to Redis clients: INFO, CONFIG GET and TIME.
#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "cluster/core/commands/glob.hpp"
#include "cluster/core/services/services.hpp"
#include "cluster/core/session/local.hpp"
#include "net/resp/writer.hpp"
#include "net/text.hpp"

namespace henge::cluster::session {
namespace {

using net::upper_case;

/// Each pattern is compiled on the event loop.
constexpr std::size_t max_config_patterns = 64;

/// The text of INFO, with only the sections that are asked for.
class Report {
 public:
  explicit Report(Arguments sections) : sections_(sections) {}

  /// Returns whether it is wanted.
  bool section(std::string_view title, bool by_default = true) {
    wanted_ = (sections_.empty() && by_default) ||
              std::ranges::any_of(sections_, [&](std::string_view asked) {
                return net::is_word(asked, "all") || net::is_word(asked, "everything") ||
                       (by_default && net::is_word(asked, "default")) ||
                       (asked.size() == title.size() && upper_case(asked) == upper_case(title));
              });
    if (wanted_) text_ += fmt::format("{}# {}\r\n", text_.empty() ? "" : "\r\n", title);
    return wanted_;
  }

  void field(std::string_view name, const auto& value) {
    if (wanted_) text_ += fmt::format("{}:{}\r\n", name, value);
  }

  const std::string& text() const { return text_; }

 private:
  Arguments sections_;
  std::string text_;
  bool wanted_ = false;
};

void add_clients(const Sessions& sessions, Report& report) {
  const auto count = [&](auto matches) {
    return std::ranges::count_if(sessions.clients(),
                                 [&](const auto& entry) { return matches(*entry.second); });
  };
  report.section("Clients");
  report.field("connected_clients",
               count([](const ClientState& each) { return !each.in_process(); }));
  report.field("maxclients", max_connections);
  report.field("blocked_clients",
               count([](const ClientState& each) { return each.waits_for_key; }));
}

void add_stats(const ClientState& client, Report& report) {
  const Counters& counters = client.core.counters();
  const Statistics& statistics = client.sessions.statistics();
  if (!report.section("Stats")) return;
  report.field("total_connections_received", client.sessions.sessions_ever());
  report.field("total_commands_processed", client.sessions.commands());
  report.field("total_net_input_bytes", statistics.bytes_received);
  report.field("total_net_output_bytes", statistics.bytes_sent);
  report.field("expired_keys", counters.expired);
  report.field("evicted_keys", 0);
  report.field("keyspace_hits", counters.hits);
  report.field("keyspace_misses", counters.misses);
  report.field("pubsub_channels", client.services.broker.topics(TopicKind::channel).size());
  report.field("pubsub_patterns", client.services.broker.topics(TopicKind::pattern).size());
}

void add_commands(const Statistics& statistics, Report& report) {
  if (!report.section("Commandstats", false)) return;
  for (const commands::Command& command : commands::all_commands()) {
    const auto& [calls, timed, time] = statistics.of(command);
    if (calls == 0) continue;
    const double mean =
        static_cast<double>(time.count()) / static_cast<double>(std::max<std::uint64_t>(timed, 1));
    report.field(fmt::format("cmdstat_{}", command.name),
                 fmt::format("calls={},usec={:.0f},usec_per_call={:.2f}", calls,
                             mean * static_cast<double>(calls), mean));
  }
}

void add_keyspace(Census& census, Report& report) {
  if (!report.section("Keyspace")) return;
  const auto& [keys, expiring] = census.counts();
  for (std::size_t database = 0; database < keys.size(); ++database) {
    if (keys[database] == 0) continue;
    report.field(fmt::format("db{}", database),
                 fmt::format("keys={},expires={},avg_ttl=0", keys[database], expiring[database]));
  }
}

}  // namespace

void write_info(const ClientState& client, Arguments sections, std::string& reply) {
  Sessions& sessions = client.sessions;
  const ClusterMap& map = client.core.map();
  const bool has_slots = client.services.view.partitions.by_slots;
  Report report(sections);
  report.section("Server");
  report.field("redis_version", redis_version);
  report.field("redis_mode", has_slots ? "cluster" : "standalone");
  report.field("server_name", "henge");
  report.field("henge_version", HENGE_VERSION);
  report.field("tcp_port", sessions.options().port);
  report.field("uptime_in_seconds", sessions.uptime() / std::chrono::seconds(1));
  add_clients(sessions, report);
  if (report.section("Memory")) report.field("used_memory", client.services.storage.memory_used());
  report.field("maxmemory", sessions.options().memory);
  report.field("maxmemory_policy", "noeviction");
  report.section("Persistence");
  report.field("loading", 0);
  add_stats(client, report);
  report.section("Replication");
  report.field("role", "master");
  add_commands(sessions.statistics(), report);
  report.section("Cluster");
  report.field("cluster_enabled", has_slots ? 1 : 0);
  report.section("Henge");
  report.field("cluster_id", to_string(map.cluster));
  report.field("epoch", raw(map.version.epoch));
  report.field("members", map.members.size());
  report.field("partitions", map.settings.partitions);
  report.field("replicas", map.settings.replicas);
  report.field("requests_executed", client.core.counters().executed);
  report.field("requests_forwarded", client.core.counters().forwarded);
  add_keyspace(client.services.census, report);
  net::write_text(reply, report.text(), client.resp3);
}

void write_config(const ClientState& client, Arguments patterns, std::string& reply) {
  if (patterns.size() > max_config_patterns) {
    return net::write_error(
        reply, fmt::format("ERR CONFIG GET takes at most {} patterns", max_config_patterns));
  }
  std::vector<commands::Glob> globs;
  for (const auto pattern : patterns) {
    if (!commands::check_pattern(pattern, reply)) return;
    globs.emplace_back(upper_case(pattern));
  }
  const auto& options = client.sessions.options();
  std::vector<std::pair<std::string_view, std::string>> settings{
      {"appendfsync", options.sync == Sync::always ? "always" : "everysec"},
      {"appendonly", "yes"},
      {"databases", std::to_string(engine::database_count)},
      {"maxclients", std::to_string(max_connections)},
      {"maxmemory", std::to_string(options.memory)},
      {"maxmemory-policy", "noeviction"},
      {"notify-keyspace-events", ""},
      {"port", std::to_string(options.port)},
      {"proto-max-bulk-len", std::to_string(net::max_value_bytes)},
      {"save", ""},
      {"slowlog-log-slower-than", std::to_string(Statistics::slow.count())},
      {"slowlog-max-len", std::to_string(Statistics::max_slow_entries)},
      {"timeout", "0"},
  };
  std::erase_if(settings, [&](const auto& setting) {
    const std::string name = upper_case(setting.first);
    return std::ranges::none_of(globs, [&](commands::Glob& glob) { return glob.matches(name); });
  });
  net::write_map(reply, settings.size(), client.resp3);
  for (const auto& [name, value] : settings) {
    net::write_bulk(reply, name);
    net::write_bulk(reply, value);
  }
}

void write_time(const ClientState& client, std::string& reply) {
  const std::chrono::microseconds now = client.sessions.host().wall_time().time_since_epoch();
  constexpr std::chrono::seconds second{1};
  net::write_array(reply, 2);
  net::write_bulk(reply, std::to_string(now / second));
  net::write_bulk(reply, std::to_string((now % second).count()));
}

}  // namespace henge::cluster::session
