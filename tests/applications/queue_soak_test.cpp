// A long job queue, kept by scripts as the queue libraries keep theirs, while nodes die and join.
#include "tests/support/catch.hpp"

#include <array>
#include <atomic>
#include <future>
#include <set>

#include "tests/support/cluster.hpp"

namespace henge::test {
namespace {

using Kind = net::Reply::Kind;

constexpr std::size_t jobs = 100'000;
constexpr std::size_t jobs_at_once = 20;
constexpr std::chrono::minutes time_allowed{20};

constexpr auto add_jobs = R"(
  for _, id in ipairs(ARGV) do
    redis.call('hset', 'job:' .. id, 'data', 'data of ' .. id)
    redis.call('lpush', 'waiting', id)
  end)";
constexpr auto take_jobs = R"(
  local ids = {}
  for i = 1, ARGV[1] do ids[i] = redis.call('lmove', 'waiting', 'active', 'right', 'left') or nil end
  return ids)";
constexpr auto finish_jobs = R"(
  for _, id in ipairs(ARGV) do
    assert(redis.call('hget', 'job:' .. id, 'data') == 'data of ' .. id, 'a job has lost its data')
    assert(redis.call('lrem', 'active', -1, id) == 1, 'a job is no longer active')
    assert(redis.call('sadd', 'done', id) == 1, 'a job was done twice')
    redis.call('del', 'job:' .. id)
  end)";

/// Goes on to the next node when its own fails.
class QueueClient {
 public:
  QueueClient(Strings addresses, std::size_t first)
      : addresses_(std::move(addresses)), at_(first) {}

  /// Nothing if the command may not have been applied. Throws on any other error.
  std::optional<net::Reply> call(const Strings& command) {
    net::Reply reply;
    try {
      if (!connection_) connection_.emplace(addresses_[at_++ % addresses_.size()]);
      reply = connection_->call(command);
    } catch (const std::exception&) {
      connection_.reset();
      return std::nullopt;
    }
    if (reply.kind != Kind::error) return reply;
    if (reply.text.starts_with("TRYAGAIN") || reply.text.starts_with("UNCERTAIN")) return {};
    throw std::runtime_error(reply.text);
  }

 private:
  Strings addresses_;
  std::size_t at_;
  std::optional<Connection> connection_;
};

Strings texts_of(const net::Reply& array) {
  Strings texts;
  for (const net::Reply& element : array.elements) texts.push_back(element.text);
  return texts;
}

struct Progress {
  bool in_time() const { return std::chrono::steady_clock::now() < deadline; }

  std::chrono::steady_clock::time_point deadline = std::chrono::steady_clock::now() + time_allowed;
  std::atomic<std::size_t> next_id = 0;
  std::atomic<std::size_t> added = 0;
  std::atomic<std::size_t> finished = 0;
};

/// Gives the jobs that were acknowledged.
Strings produce(QueueClient& client, Progress& progress) {
  Strings acknowledged;
  while (progress.added < jobs && progress.in_time()) {
    Strings ids(jobs_at_once);
    for (std::string& id : ids) id = std::to_string(progress.next_id++);
    if (!client.call(Strings{"EVAL", add_jobs, "0"} + ids)) continue;
    acknowledged.insert(acknowledged.end(), ids.begin(), ids.end());
    progress.added += ids.size();
  }
  return acknowledged;
}

/// Gives the jobs whose end was acknowledged. One that met a failure may stay active.
Strings work(QueueClient& client, Progress& progress) {
  Strings acknowledged;
  while (progress.in_time()) {
    const bool all_added = progress.added >= jobs;
    const auto first = client.call({"BLMOVE", "waiting", "active", "RIGHT", "LEFT", "1"});
    if (first && first->kind == Kind::null && all_added) break;
    if (!first || first->kind == Kind::null) continue;
    const auto more = client.call({"EVAL", take_jobs, "0", std::to_string(jobs_at_once - 1)});
    const Strings ids = Strings{first->text} + (more ? texts_of(*more) : Strings{});
    if (!client.call(Strings{"EVAL", finish_jobs, "0"} + ids)) continue;
    acknowledged.insert(acknowledged.end(), ids.begin(), ids.end());
    progress.finished += ids.size();
  }
  return acknowledged;
}

TEST_CASE("a queue of 100,000 jobs loses none through a kill and a join", "[.soak]") {
  Cluster cluster;
  cluster.grow({"a", "b", "c"});
  Progress progress;
  const auto start = [&](auto role, std::size_t node) {
    return std::async(std::launch::async, [&progress, role, node, addresses = cluster.addresses()] {
      QueueClient client(addresses, node);
      return role(client, progress);
    });
  };
  std::array producers{start(produce, 0), start(produce, 1), start(produce, 2)};
  std::array workers{start(work, 0), start(work, 1), start(work, 2)};

  REQUIRE(eventually([&] { return progress.finished > jobs / 10; }, time_allowed));
  const std::string primary =
      cluster["a"].connect().call({"HENGE", "LOCATE", "waiting"}).elements.at(1).text;
  cluster[primary].process().kill();
  const std::size_t finished_at_kill = progress.finished;
  REQUIRE(
      eventually([&] { return progress.finished > finished_at_kill + jobs / 20; }, time_allowed));
  cluster.add("d");
  cluster[primary].start();
  CHECK(progress.finished < jobs);

  Strings added;
  Strings finished;
  for (auto& producer : producers) added = std::move(added) + producer.get();
  for (auto& worker : workers) finished = std::move(finished) + worker.get();
  REQUIRE(added.size() >= jobs);
  cluster.settle();

  Connection connection = cluster["d"].connect();
  const auto members_of = [&](const Strings& command) {
    const Strings texts = texts_of(connection.call(command));
    return std::set(texts.begin(), texts.end());
  };
  const auto count_missing = [](const Strings& ids, const std::set<std::string>& from) {
    return std::ranges::count_if(ids, [&](const std::string& id) { return !from.contains(id); });
  };
  CHECK(count_missing(finished, members_of({"SMEMBERS", "done"})) == 0);
  // What a failure has left behind is taken up again, as a library's check for stalled jobs would.
  connection.call({"EVAL", take_jobs, "0", "1000"});
  const Strings stalled = texts_of(connection.call({"LRANGE", "active", "0", "-1"}));
  CHECK(connection(Strings{"EVAL", finish_jobs, "0"} + stalled) == "(nil)");
  CHECK(count_missing(added, members_of({"SMEMBERS", "done"})) == 0);
  CHECK(connection({"KEYS", "*"}) == "[done]");
  CHECK(cluster.henge({"check"}).status == 0);
  WARN(added.size() << " jobs were acknowledged, of which " << stalled.size() << " stalled");
}

}  // namespace
}  // namespace henge::test
