#include "tools/cli/settings/serve_settings.hpp"

#include <fmt/format.h>

#include <utility>

#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

template <class T>
Result<T> choose(std::string_view text,
                 std::initializer_list<std::pair<std::string_view, T>> words) {
  std::vector<std::string_view> allowed;
  for (const auto& [word, value] : words) {
    if (lower_case(text) == word) return value;
    allowed.push_back(word);
  }
  return bad_input("{} is not one of {}", excerpt(text), fmt::join(allowed, ", "));
}

Result<bool> parse_switch(std::string_view text) {
  return choose<bool>(text, {{"true", true}, {"false", false}, {"1", true}, {"0", false}});
}

Result<Sync> parse_sync(std::string_view text) {
  return choose<Sync>(text, {{"everysec", Sync::everysec}, {"always", Sync::always}});
}

Result<std::string> parse_hash(std::string_view text) {
  return choose<std::string>(text, {{"xxh64", "xxh64"}, {"redis", "redis"}});
}

Result<LogLevel> parse_level(std::string_view text) {
  using enum LogLevel;
  return choose<LogLevel>(text, {{"debug", debug},
                                 {"info", info},
                                 {"warning", warning},
                                 {"warn", warning},
                                 {"error", error}});
}

Result<std::uint64_t> parse_rate(std::string_view text) {
  return parse_size(text.ends_with("/s") ? text.substr(0, text.size() - 2) : text);
}

/// Notes where the secret came from.
Setter into_secret(std::string& secret, std::filesystem::path& file) {
  return [set = into(secret, read_secret), &file](std::string_view text) {
    file = text;
    return set(text);
  };
}

}  // namespace

std::vector<Setting> serve_settings(ServeOptions& options) {
  NodeOptions& node = options.node;
  EtcdCredentials& etcd = node.etcd_credentials;
  return {
      {"dir", "DIR", "The data directory, made if need be (required)", into(node.dir)},
      {"listen", "HOST:PORT", "For clients and peers; a used directory remembers its last",
       into(node.listen, parse_address), std::string(default_address)},
      {"advertise", "HOST:PORT", "The address that others dial, if it is not that one",
       into(node.advertise, parse_address)},
      {"name", "NAME", "This node's name; made up if left out", into(node.name)},
      {"join", "HOST:PORT,...",
       "Any members, or all the nodes of a new cluster; without it a node founds its own",
       into(node.join, parse_addresses)},
      {"weight", "W", "Its share of the data; 0 holds none", into(node.weight), "1"},
      {"zone", "ZONE", "A partition's copies are spread across zones", into(node.zone)},
      {"memory", "SIZE", "For memtables, caches and buffers", into(node.memory, parse_size),
       "512MiB"},
      {"sync", "everysec|always", "When writes are synced to the disk", into(node.sync, parse_sync),
       "everysec"},
      {"threads", "N", "Event loops for client connections", into(node.threads), "1"},
      {"failure-timeout", "TIME", "The silence after which a member is taken for dead",
       into(node.failure_timeout), "2s"},
      {"repair-after", "TIME", "How long a member is down before its copies are rebuilt",
       into(node.repair_after), "60s"},
      {"request-timeout", "TIME", "Every request is answered within this",
       into(node.request_timeout), "5s"},
      {"transfer-limit", "SIZE", "Bytes a second for partitions sent to others; 0 is no limit",
       into(node.transfer_limit, parse_rate), "100MiB"},
      {"scrub-interval", "TIME", "How often every copy is read in search of damage; 0 is never",
       into(node.scrub_interval), "24h"},
      {"scrub-limit", "SIZE", "Bytes a second that the scrub reads; 0 is no limit",
       into(node.scrub_limit, parse_rate), "8MiB"},
      {"http", "HOST:PORT", "Serve metrics and the dashboard here", into(node.http, parse_address)},
      {"log-level", "LEVEL", "debug, info, warning or error", into(options.log_level, parse_level),
       "info"},

      {"password-file", "FILE", "Holds the password asked of clients",
       into_secret(node.password, options.password_file)},
      {"secret-file", "FILE", "Holds the secret asked of peers",
       into_secret(node.secret, options.secret_file)},
      {"tls-cert", "FILE", "Use TLS, with this certificate", into(node.tls.cert)},
      {"tls-key", "FILE", "That certificate's key", into(node.tls.key)},
      {"tls-ca", "FILE", "The authority that signs the peers' certificates", into(node.tls.ca)},
      {"insecure", "", "Listen beyond loopback with no password or secret",
       into(node.insecure, parse_switch)},

      {"partitions", "N", "When founding: how many, for good", into(node.partitions), "271"},
      {"hash", "xxh64|redis", "When founding: redis lets clients in Redis Cluster's mode connect",
       into(node.hash, parse_hash), "xxh64"},
      {"replicas", "N", "When founding: copies of each partition", into(node.replicas), "2"},
      {"min-replicas", "N", "When founding: in-sync copies that a write needs",
       into(node.min_replicas), "1"},
      {"keepers", "1|3|5", "When founding: how many members keep the cluster map",
       into(node.keepers), "3"},
      {"strategy", "NAME", "When founding: how partitions are placed", into(node.strategy),
       "bounded-sticky"},
      {"vnodes", "N", "When founding: points on the ring for each member", into(node.vnodes), "20"},
      {"load", "X", "When founding: the bound on a member's load, over the average",
       into(node.load)},
      {"etcd", "URL,...", "When founding: keep the cluster map in etcd", into(node.etcd)},
      {"etcd-prefix", "PREFIX", "When founding: where in etcd", into(node.etcd_prefix), "/henge/"},

      {"etcd-user", "NAME", "This node's user at etcd", into(etcd.user)},
      {"etcd-password-file", "FILE", "Holds that user's password",
       into_secret(etcd.password, options.etcd_password_file)},
      {"etcd-tls-ca", "FILE", "The authority that signs etcd's certificate", into(etcd.tls.ca)},
      {"etcd-tls-cert", "FILE", "A certificate to show etcd", into(etcd.tls.cert)},
      {"etcd-tls-key", "FILE", "That certificate's key", into(etcd.tls.key)},
  };
}

Result<void> reread_secrets(const ServeOptions& options, NodeOptions& node) {
  for (const auto& [file, secret] :
       {std::pair(&options.password_file, &node.password),
        {&options.secret_file, &node.secret},
        {&options.etcd_password_file, &node.etcd_credentials.password}}) {
    if (std::error_code gone; !is_regular_file(*file, gone)) continue;
    auto read = read_secret(*file);
    if (!read) return read.error();
    *secret = std::move(*read);
  }
  return {};
}

}  // namespace henge::cli
