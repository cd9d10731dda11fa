// put, get, del, scan and locate. A terminal is shown text; a pipe gets the bytes as they are.
#include <fmt/format.h>

#include "net/resp/writer.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

const std::string& declare_key(Subcommand command) {
  auto& key = command.state<std::string>();
  command.option("KEY", "", "Put -- before a key that starts with a dash", key).required();
  return key;
}

Exit not_found(std::string_view key) {
  warn(fmt::format("there is no key {}", excerpt(key)));
  return Exit::failed;
}

std::string read_value(const std::filesystem::path& file) {
  std::string value =
      read_up_to(file == "-" ? "/dev/stdin" : file, net::max_value_bytes + 1).value();
  if (value.size() > net::max_value_bytes) {
    fail("{} is too large: a value is at most {} MiB", file == "-" ? "the input" : file.string(),
         net::max_value_bytes >> 20);
  }
  return value;
}

void add_put(Subcommand program) {
  struct Flags {
    std::optional<std::string> value;
    std::optional<std::filesystem::path> file;
    std::optional<std::chrono::milliseconds> ttl;
  };
  auto put = program.subcommand("put", "Store a value");
  put.alias("set");
  const auto& key = declare_key(put);
  auto& flags = put.state<Flags>();
  put.option("VALUE", "", "Stored as it is, with no line ending added", flags.value);
  put.option("--file", "FILE", "Store this file's bytes instead; - is standard input", flags.file);
  put.option("--ttl", "TIME", "Let the key expire after this long: 30s, 5m, 2h", flags.ttl);
  put.action([&, &target = Target::declare(put)] {
    if (flags.value.has_value() == flags.file.has_value()) {
      return wrong_usage("give either VALUE or --file (see `henge put --help`)");
    }
    const std::string value = flags.file ? read_value(*flags.file) : *flags.value;
    target.connect().value().put(key, value, flags.ttl ? Expiry(*flags.ttl) : Expiry()).value();
    return Exit::done;
  });
}

void add_get(Subcommand program) {
  auto get = program.subcommand("get", "Print a key's value; exit 1 if there is none");
  const auto& key = declare_key(get);
  auto& exact = get.state<bool>();
  get.flag("--no-newline", "Add no line ending to the value", exact);
  client_action(get, [&](Client& client) {
    const auto value = client.get(key).value();
    if (!value) return not_found(key);
    fmt::print("{}{}", is_terminal(stdout) ? printable(*value, "\n\t") : *value, exact ? "" : "\n");
    return Exit::done;
  });
}

void add_del(Subcommand program) {
  auto del = program.subcommand("del", "Delete a key; exit 1 if there is none");
  del.alias("delete");
  const auto& key = declare_key(del);
  client_action(del, [&](Client& client) {
    return client.remove(key).value() ? Exit::done : not_found(key);
  });
}

void add_scan(Subcommand program) {
  struct Flags {
    ScanOptions scan{.keys_only = true};
    bool null = false;
  };
  auto scan = program.subcommand("scan", "List the keys, one to a line");
  auto& flags = scan.state<Flags>();
  scan.option("--match", "GLOB", "Only the keys that match, such as 'user:*'", flags.scan.match);
  scan.flag("--null", "End each key with a zero byte, for xargs -0", flags.null);
  client_action(scan, [&](Client& client) {
    const bool terminal = is_terminal(stdout);
    for (const auto& entry : client.scan(flags.scan)) {
      const std::string& key = entry.value().key;
      fmt::print("{}{}", terminal ? printable(key) : key, flags.null ? '\0' : '\n');
    }
    return Exit::done;
  });
}

void add_locate(Subcommand program) {
  auto locate = program.subcommand("locate", "Show a key's partition and the nodes that hold it");
  const auto& key = declare_key(locate);
  client_action(locate, [&](Client& client) {
    auto location = client.locate(key).value();
    location.holders.at(0) += " (primary)";
    fmt::print("partition {}: {}\n", location.partition,
               printable(fmt::to_string(fmt::join(location.holders, ", "))));
    return Exit::done;
  });
}

}  // namespace

void add_key_commands(Subcommand program) {
  for (const auto add : {add_put, add_get, add_del, add_scan, add_locate}) add(program);
}

}  // namespace henge::cli
