// Stored collections with a few bytes changed: each command ends, with one reply or a failure.
#include <fmt/core.h>

#include <array>
#include <ranges>
#include <string>
#include <vector>

#include "cluster/core/commands/execute.hpp"
#include "net/resp/replies.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "tests/simulation/memory_records.hpp"

namespace henge::test {
namespace {

using simulation::MemoryRecords;

struct Family {
  /// Adds the element with a number.
  std::string_view add;
  std::vector<std::string_view> commands;
};

// clang-format off
const std::array<Family, 5> families{{
    {"hset k {0} {0}",
     {"hget k 7", "hgetall k", "hset k 55 another", "hdel k 1 10 100 101 102 103", "hincrby k 9 1",
      "hscan k 2", "hrandfield k 3", "hrandfield k -3 withvalues", "copy k c", "rename k r"}},
    {"sadd k member{0}",
     {"smembers k", "sadd k x y", "srem k member3", "spop k 30", "spop k", "srandmember k 5",
      "sinterstore d k k", "sdiff k d", "smove k d member8", "sscan k 0"}},
    {"rpush k element{0}",
     {"lrange k 0 -1", "lpop k 40", "rpop k", "lpush k x", "lindex k 77", "lset k -2 x",
      "linsert k before element9 x", "lrem k 0 element5", "ltrim k 30 -30", "lpos k element50",
      "lmove k k left right"}},
    {"zadd k {0} member{0}",
     {"zrange k 0 -1 withscores", "zadd k 5 member90", "zincrby k 2 member4", "zrank k member60",
      "zpopmin k 30", "zpopmax k", "zrem k member7", "zcount k 5 80", "zrangebylex k - +",
      "zremrangebyscore k 2 90", "zunionstore d 2 k k", "zscan k 0", "zrandmember k 3 withscores"}},
    {"xadd k {0}-1 field {0}",
     {"xrange k - +", "xrevrange k + - count 5", "xadd k * f v", "xdel k 3-1", "xtrim k maxlen 9",
      "xtrim k minid 70", "xread streams k 2", "xlen k"}},
}};
// clang-format on

void run(MemoryRecords& records, std::string_view command) {
  std::vector<std::string_view> arguments;
  for (const auto word : std::views::split(command, ' '))
    arguments.emplace_back(word.begin(), word.end());
  cluster::KeyspaceScratch scratch;
  // As in a node, a command that fails changes nothing.
  MemoryRecords changed = records;
  cluster::Keyspace keys(changed, WallTime(std::chrono::hours(1)), scratch);
  std::string reply;
  net::RespBuilder builder(reply, false);
  cluster::execute({.access = cluster::Access::write, .arguments = arguments}, keys, builder);
  if (keys.failure()) return;
  require(net::parse_reply(reply).has_value());
  records = changed;
}

/// For each family, a collection in one record and one in a tree.
std::vector<MemoryRecords> sound_collections() {
  std::vector<MemoryRecords> all;
  for (const Family& family : families) {
    for (const int size : {9, 200}) {
      MemoryRecords& records = all.emplace_back();
      for (int number = 1; number <= size; ++number)
        run(records, fmt::format(fmt::runtime(family.add), number));
      require((records.all().size() > 1) == (size > 9));
    }
  }
  return all;
}

}  // namespace

void fuzz(std::string_view input) {
  static const std::vector<MemoryRecords> sound = sound_collections();
  const std::size_t choice = take_byte(input) % sound.size();
  MemoryRecords records = sound[choice];
  for (unsigned changes = 1 + take_byte(input) % 4; changes > 0; --changes) {
    const auto& all = sound[choice].all();
    const engine::Key key =
        simulation::key_of(std::next(all.begin(), take_byte(input) % std::ssize(all))->first);
    std::string record(records.find(key));
    std::size_t offset = take_byte(input);
    offset += std::size_t{take_byte(input)} << 8;
    record[offset % record.size()] = static_cast<char>(take_byte(input));
    records.put(key, record);
  }
  const auto& commands = families.at(choice / 2).commands;
  for (int count = 0; count < 4; ++count)
    run(records, commands[(take_byte(input) + count) % commands.size()]);
}

}  // namespace henge::test
