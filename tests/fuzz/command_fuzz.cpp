// What a primary is sent: any arguments get exactly one reply, the same as RESP and as a value,
// and a read changes no live key.
#include <string>
#include <vector>

#include "cluster/core/commands/execute.hpp"
#include "cluster/core/commands/scan_page.hpp"
#include "cluster/core/commands/table.hpp"
#include "cluster/core/keyspace/effects.hpp"
#include "net/resp/replies.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "tests/simulation/memory_storage.hpp"

namespace henge::test {

void fuzz(std::string_view input) {
  constexpr Partition partition{};
  constexpr WallTime now(std::chrono::hours(1));
  simulation::MemoryRecords records;
  cluster::KeyspaceScratch keyspace_scratch;
  simulation::MemoryRecords twin_records;
  cluster::KeyspaceScratch twin_scratch;

  const std::vector<std::string_view> scan{cluster::commands::scan_page_command, input};
  static_cast<void>(cluster::commands::start_scan({.arguments = scan}, now));
  static_cast<void>(cluster::commands::read_page(input));

  // A command is its row's number, a count of arguments, and each with its length.
  const auto table = cluster::commands::all_commands();
  for (int commands = 0; commands < 8 && !input.empty(); ++commands) {
    const auto& row = table[take_byte(input) % table.size()];
    std::vector<std::string_view> arguments{row.name};
    for (unsigned count = take_byte(input) % 8; count > 0; --count) {
      const std::size_t size = take_byte(input) % 32;
      input.remove_prefix(arguments.emplace_back(input.substr(0, size)).size());
    }
    const simulation::MemoryRecords before = records;
    std::string reply;
    cluster::Keyspace keys(records, now, keyspace_scratch);
    const cluster::Request request{.access = row.access, .arguments = arguments};
    net::RespBuilder as_resp(reply, false);
    cluster::execute(request, keys, as_resp);

    net::Reply value;
    cluster::Keyspace twin_keys(twin_records, now, twin_scratch);
    net::ValueBuilder as_value(value);
    cluster::execute(request, twin_keys, as_value);
    // Such a failure replaces the reply.
    if (keys.failure()) break;
    require(as_value.depth() == 0 && net::parse_reply(reply) == value);
    require(records == twin_records && (changes_data(row.access) || records == before));
  }

  simulation::Disk disk;
  disk.written.copies[partition].sealed = true;
  simulation::MemoryStorage storage(disk, {});
  static_cast<void>(cluster::apply_effects(storage, partition, input));
}

}  // namespace henge::test
