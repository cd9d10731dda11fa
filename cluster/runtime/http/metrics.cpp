// Every metric, with its name and help. The node counts in plain integers of its own, and only a
// scrape turns them into prometheus-cpp's types, so no request pays for an atomic or a lock.
#include "cluster/runtime/http/metrics.hpp"

#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>

#include "cluster/core/node/status_json.hpp"

namespace henge::http {
namespace {

using cluster::Latencies;
using prometheus::ClientMetric;
using prometheus::MetricType;
using Labels = std::vector<ClientMetric::Label>;

double seconds(cluster::Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

/// Metrics of one name must be added one after another.
class Families {
 public:
  void counter(const char* name, const char* help, auto value, Labels labels = {}) {
    add(name, help, MetricType::Counter, std::move(labels)).counter.value =
        static_cast<double>(value);
  }

  void gauge(const char* name, const char* help, auto value, Labels labels = {}) {
    add(name, help, MetricType::Gauge, std::move(labels)).gauge.value = static_cast<double>(value);
  }

  void histogram(const char* name, const char* help, const Latencies::Histogram& value,
                 Labels labels) {
    auto& histogram = add(name, help, MetricType::Histogram, std::move(labels)).histogram;
    histogram.sample_sum = seconds(value.total);
    for (std::size_t i = 0; i < value.counts.size(); ++i) {
      histogram.sample_count += value.counts[i];
      const double bound = i < Latencies::bounds.size()
                               ? seconds(cluster::Duration(Latencies::bounds[i]))
                               : std::numeric_limits<double>::infinity();
      histogram.bucket.push_back({histogram.sample_count, bound});
    }
  }

  std::string text() const { return prometheus::TextSerializer().Serialize(families_); }

 private:
  ClientMetric& add(const char* name, const char* help, MetricType type, Labels labels) {
    if (families_.empty() || families_.back().name != name) families_.push_back({name, help, type});
    return families_.back().metric.emplace_back(ClientMetric{.label = std::move(labels)});
  }

  std::vector<prometheus::MetricFamily> families_;
};

void add_requests(const NodeSnapshot& snapshot, Families& out) {
  const cluster::Counters& counters = snapshot.counters;
  out.gauge("henge_clients", "Open client sessions.", snapshot.clients);
  out.counter("henge_requests_total", "Commands that clients sent to this node.",
              snapshot.commands);
  out.counter("henge_requests_executed_total", "Requests run here as the primary.",
              counters.executed);
  out.counter("henge_requests_forwarded_total", "Requests sent on to another node.",
              counters.forwarded);
  for (const auto& [error, count] :
       {std::pair("tryagain", counters.refused), {"uncertain", counters.uncertain}}) {
    out.counter("henge_requests_failed_total", "Requests answered TRYAGAIN or UNCERTAIN.", count,
                {{"error", error}});
  }
  out.counter("henge_lock_held_seconds_total", "Time that the event loops held the node's lock.",
              std::chrono::duration<double>(snapshot.time_in_turns).count());
  using enum Latencies::Kind;
  for (const auto& [name, kind] : {std::pair("read", read), {"write", write}, {"other", other}}) {
    out.histogram("henge_request_duration_seconds",
                  "From taking a command until its reply may be sent. Sampled when busy.",
                  snapshot.latencies.histogram(kind), {{"kind", name}});
  }
}

void add_transactions(const cluster::Counters& counters, Families& out) {
  out.counter("henge_transaction_commits_total",
              "Transactions across partitions that this node has coordinated to their end.",
              counters.commits);
  out.counter("henge_transaction_conflicts_total", "Tries that met another's lock or write.",
              counters.conflicts);
  out.counter("henge_transaction_retries_total", "Tries after a transaction's first.",
              counters.retries);
  out.gauge("henge_intents", "Prepared transactions in this node's primaries.", counters.intents);
  out.gauge("henge_decisions", "Decisions that this node's primaries keep for intents to ask.",
            counters.decisions);
  out.gauge("henge_oldest_intent_age_seconds", "The age of the oldest of those intents.",
            seconds(counters.oldest_intent));
  out.counter("henge_messages_dropped_total",
              "Published messages that were not sent to a member, as it was too far behind.",
              counters.messages_dropped);
}

void add_replication(const NodeSnapshot& snapshot, Families& out) {
  const cluster::Counters& counters = snapshot.counters;
  out.gauge(
      "henge_replication_lag_entries",
      "Log entries that a partition's slowest secondary lacks, summed over this node's primaries.",
      counters.replication_lag);
  out.counter("henge_promotions_total", "Partitions taken over from a failed primary.",
              counters.promotions);
  out.counter("henge_handovers_total", "Partitions handed to a new primary.", counters.handovers);
  out.counter("henge_moves_completed_total", "Copies streamed to this node.",
              counters.copies_fetched);
  for (const auto& [direction, bytes] : {std::pair("sent", snapshot.partition_bytes_sent),
                                         {"received", snapshot.partition_bytes_received}}) {
    out.counter("henge_streamed_bytes_total", "Bytes of partitions streamed.", bytes,
                {{"direction", direction}});
  }
}

bool has_weight(const MemberStatus& member) {
  return member.weight > 0;
}

void add_cluster(const NodeSnapshot& snapshot, Families& out) {
  const Status& status = snapshot.status;
  out.gauge("henge_node_info", "Who this node is.", 1,
            {{"cluster", status.cluster}, {"name", status.node}});
  out.gauge("henge_map_epoch", "The version of this node's cluster map.", status.epoch);
  for (const MemberState state : {MemberState::up, MemberState::down, MemberState::leaving}) {
    out.gauge("henge_members", "The cluster's members, as this node sees them.",
              std::ranges::count(status.members, state, &MemberStatus::state),
              {{"state", std::string(cluster::name_of(state))}});
  }
  out.gauge("henge_moves_pending", "Copies that the cluster has yet to make.", status.moves.size());
  out.gauge("henge_partitions_single_copy",
            "The cluster's partitions that are down to one in-sync copy, and should have more.",
            status.replicas > 1 && std::ranges::count_if(status.members, has_weight) > 1
                ? std::ranges::count_if(status.table,
                                        [](const auto& holders) { return holders.size() == 1; })
                : 0);
  out.gauge("henge_partitions_unavailable", "The cluster's partitions that serve nothing.",
            status.unavailable.size());

  const auto found = std::ranges::find(status.members, status.node, &MemberStatus::name);
  const MemberStatus self = found == status.members.end() ? MemberStatus() : *found;
  for (const auto& [role, count] :
       {std::pair("primary", self.primaries), {"backup", self.copies - self.primaries}}) {
    out.gauge("henge_copies", "In-sync copies on this node.", count, {{"role", role}});
  }
  out.gauge("henge_data_bytes", "An estimate of the data on this node.", self.bytes);
  out.gauge("henge_last_scrub_timestamp_seconds",
            "When this node last finished reading every copy in search of damage. 0 if never.",
            self.scrubbed_at);
}

void add_health(const NodeSnapshot& snapshot, Families& out) {
  out.gauge("henge_ready", "Whether /readyz says that the next node may be restarted.",
            is_ready(snapshot));
  out.gauge("henge_storage_failed", "Whether this node is waiting to reopen its storage.",
            !snapshot.failure.empty());
  std::vector<Warning> warnings = snapshot.status.warnings;
  if (!snapshot.failure.empty()) warnings.push_back({"", snapshot.failure});
  out.gauge("henge_warnings", "Warnings in the cluster's status.", warnings.size());
  for (const Warning& warning : warnings) {
    out.gauge("henge_warning", "Each warning, in its own words.", 1,
              {{"member", warning.member}, {"text", warning.text}});
  }
  out.counter("henge_log_lines_dropped_total", "Lines that the log did not take in time.",
              snapshot.dropped_log_lines);
  if (snapshot.certificate_expiry == 0) return;
  out.gauge("henge_certificate_expiry_timestamp_seconds", "When this node's certificate expires.",
            snapshot.certificate_expiry);
}

void add_storage(const engine::Statistics& storage, Families& out) {
  out.gauge("henge_disk_table_bytes", "The size of RocksDB's table files.",
            storage.table_file_bytes);
  out.gauge("henge_disk_free_bytes", "Free space on the data directory's disk.",
            storage.free_disk_bytes);
  for (const auto& [use, bytes] : {std::pair("memtables", storage.memtable_bytes),
                                   {"block_cache", storage.block_cache_bytes},
                                   {"record_cache", storage.record_cache_bytes}}) {
    out.gauge("henge_memory_bytes", "Memory that the storage holds.", bytes, {{"use", use}});
  }
  out.counter("henge_rocksdb_write_stalls_total",
              "Times that writes were held back for flushes or compactions.", storage.write_stalls);
}

void add_process(Families& out) {
  std::uint64_t mapped_pages = 0;
  std::uint64_t resident_pages = 0;
  if (std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages) {
    out.gauge("process_resident_memory_bytes", "Resident memory of the whole process.",
              resident_pages * ::sysconf(_SC_PAGESIZE));
  }
}

}  // namespace

std::string format_metrics(const NodeSnapshot& snapshot) {
  Families families;
  add_health(snapshot, families);
  add_requests(snapshot, families);
  if (snapshot.failure.empty()) {
    add_cluster(snapshot, families);
    add_replication(snapshot, families);
    add_transactions(snapshot.counters, families);
    add_storage(snapshot.storage, families);
  }
  add_process(families);
  return families.text();
}

}  // namespace henge::http
