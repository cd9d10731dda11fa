// No request waits for another's disk, and what waits stays within the memory budget.
#include "tests/support/catch.hpp"

#include <deque>
#include <future>

#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/noise.hpp"
#include "tests/support/writers.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

std::string cold(int number) {
  return "cold:" + std::to_string(number);
}

void write_values(Client& client, int count, std::size_t bytes) {
  const std::string value = noise(bytes);
  for (int i = 0; i < count; ++i) client.put(cold(i), value).value();
}

TEST_CASE("reads that wait for the disk overlap, and hold up nobody else") {
  FaultyCluster cluster({.partitions = 1, .flags = {"--request-timeout", "90s"}});
  Server& a = cluster.add("a");
  Client client = cluster.client();
  write_values(client, 3000, 10'000);
  REQUIRE(a.process().stop() == 0);
  a.start();
  Connection other = a.connect();
  REQUIRE(other({"SET", "hot", "1"}) == "OK");
  const std::string value = noise(10'000);

  DiskControls& disk = cluster.disk("a");
  disk.fault = Fault::reads_hang;
  std::deque<Connection> clients;
  for (int i = 0; i < 8; ++i) clients.emplace_back(a.address).send({"GET", cold(i)});
  for (int i = 8; i < 16; ++i) clients.emplace_back(a.address).send({"SET", cold(i), "v", "NX"});
  Connection pipeline = a.connect();
  Strings mget{"MGET"};
  for (int i = 16; i < 24; ++i) pipeline.send({"STRLEN", cold(i)});
  for (int i = 24; i < 32; ++i) mget.push_back(cold(i));
  pipeline.send(mget);
  pipeline.send({"SET", cold(16), "later"});
  REQUIRE(eventually([&] { return disk.hanging_reads == 32; }));

  CHECK(other({"INCR", "hot"}) == "2");
  // A write wins over the read that is under way.
  CHECK(other({"SET", cold(0), "newer"}) == "OK");
  CHECK(other({"GET", cold(0)}) == "newer");
  disk.fault = Fault::none;
  CHECK(show(clients[0].receive()) == "newer");
  for (int i = 1; i < 16; ++i) CHECK((show(clients[i].receive()) == (i < 8 ? value : "(nil)")));
  for (int i = 16; i < 24; ++i) CHECK(show(pipeline.receive()) == "10000");
  CHECK((pipeline.receive().elements.at(7).text == value));
  CHECK(show(pipeline.receive()) == "OK");
  CHECK(other({"MGET", cold(0), cold(16)}) == "[newer, later]");
}

TEST_CASE("a sync that hangs holds up only what would show its writes") {
  FaultyCluster cluster(
      {.partitions = 2, .flags = {"--sync", "always", "--request-timeout", "90s"}});
  const Server& a = cluster.add("a");
  const Strings keys = key_per_partition(2, "k");
  Connection writer = a.connect();
  Connection reader = a.connect();
  for (const std::string& key : keys) REQUIRE(writer({"SET", key, "old"}) == "OK");

  cluster.disk("a").fault = Fault::syncs_hang;
  auto written = std::async(std::launch::async, [&] { return writer({"SET", keys[0], "new"}); });
  CHECK(written.wait_for(300ms) == std::future_status::timeout);
  CHECK(reader({"GET", keys[1]}) == "old");
  auto read = std::async(std::launch::async, [&] { return reader({"GET", keys[0]}); });
  const bool answered = read.wait_for(300ms) == std::future_status::ready;
  cluster.disk("a").fault = Fault::none;
  CHECK(written.get() == "OK");
  CHECK(read.get() == (answered ? "old" : "new"));
}

TEST_CASE("a slow move under steady writes ends, and no write fails meanwhile") {
  Cluster cluster({.partitions = 1, .flags = {"--memory", "32MiB", "--transfer-limit", "2MiB"}});
  cluster.grow({"a"});
  Client client = cluster.client();
  write_values(client, 100, 100'000);
  Writers writers({cluster["a"].address});
  std::atomic<int> failures = 0;
  std::jthread load([&, address = cluster["a"].address](const std::stop_token& stop) {
    Connection connection(address);
    const std::string value = noise(100'000, 2);
    for (int i = 0; !stop.stop_requested(); std::this_thread::sleep_for(50ms)) {
      if (connection({"SET", cold(++i % 100), value}) != "OK") ++failures;
    }
  });
  const Server& b = cluster.add("b");
  if (GENERATE(false, true)) {
    INFO("the new copy stalls on its way");
    REQUIRE(eventually([&] {
      const auto moves = cluster.status().moves;
      return !moves.empty() && moves.front().bytes_done > 0;
    }));
    b.process().pause();
    std::this_thread::sleep_for(3s);
    writers.await_progress();
    b.process().resume();
  }
  cluster.settle();
  load = {};
  CHECK(failures == 0);
  const Writers::Report report = writers.finish(cluster["b"].address);
  CHECK_THAT(report.errors, Equals(Strings{}));
  CHECK_THAT(report.wrong, Equals(Strings{}));
  CHECK(report.longest_wait < 3s);
  CHECK(cluster.henge({"check"}).status == 0);
}

/// A sanitizer makes copying large values several times slower.
Strings time_for_copying() {
  return sanitized ? Strings{"--request-timeout", "90s"} : Strings{};
}

TEST_CASE("many clients that read large values all get them, within the memory budget") {
  Cluster cluster({.flags = {"--memory", "128MiB"}});
  const Server& a = cluster.add("a", time_for_copying());
  Client client = cluster.client();
  write_values(client, 16, mib / bulk_divisor);
  Strings mget{"MGET"};
  for (int i = 0; i < 16; ++i) mget.push_back(cold(i));
  std::vector<std::future<std::size_t>> replies(50);
  for (auto& reply : replies) {
    reply = std::async(std::launch::async, [&] { return a.connect().call(mget).elements.size(); });
  }
  for (auto& reply : replies) CHECK(reply.get() == 16);
  check_peak_below(a.process(), 128 * 5 / 4 + 64 + 16);
}

TEST_CASE("writers behind a paused secondary wait within the memory budget") {
  Cluster cluster(
      {.flags = {"--memory", "32MiB", "--failure-timeout", "30s", "--request-timeout", "90s"}});
  cluster.grow({"a", "b"});
  cluster["b"].process().pause();
  const std::string value = noise(100'000);
  std::vector<std::future<int>> writers(80);
  for (int number = 0; auto& writer : writers) {
    writer = std::async(std::launch::async, [&, key = cold(++number)] {
      Connection connection = cluster["a"].connect();
      int written = 0;
      for (int i = 0; i < 40; ++i) connection.send({"SET", key, value});
      for (int i = 0; i < 40; ++i) written += show(connection.receive()) == "OK" ? 1 : 0;
      return written;
    });
  }
  std::this_thread::sleep_for(2s);
  cluster["b"].process().resume();
  for (auto& writer : writers) CHECK(writer.get() == 40);
  check_peak_below(cluster["a"].process(), 32 * 5 / 4 + 64);
}

TEST_CASE("requests that a full turn leaves over do not wait for a tick") {
  Cluster cluster({.flags = {"--memory", "32MiB", "--failure-timeout", "30s"}});
  Connection client = cluster.add("a").connect();
  REQUIRE(client({"SET", "k", noise(150'000)}) == "OK");
  // Thirty of these fill a turn. At one turn for each tick, a round would take seconds.
  constexpr int count = 2000;
  std::string pipeline;
  for (int i = 0; i < count; ++i) pipeline += "STRLEN k\r\n";
  const auto started = std::chrono::steady_clock::now();
  for (int round = 0; round < 6; ++round) {
    client.send_bytes(pipeline);
    for (int i = 0; i < count; ++i) REQUIRE(show(client.receive()) == "150000");
  }
  CHECK(std::chrono::steady_clock::now() - started < 8s);
}

TEST_CASE("while flushes hang, writes wait within the memory budget and reads go on") {
  const bool on_primary = GENERATE(true, false);
  CAPTURE(on_primary);
  FaultyCluster cluster(
      {.partitions = 1,
       .flags = {"--memory", "32MiB", "--failure-timeout", "60s", "--request-timeout", "1s"}});
  const Strings holders = cluster.grow({"a", "b"}).table.at(0);
  const Server& node = cluster[holders.at(on_primary ? 0 : 1)];
  Connection client = cluster[holders[0]].connect();
  REQUIRE(client({"SET", "k", "v"}) == "OK");

  cluster.disk(node.name).fault = Fault::syncs_hang;
  const std::string value = noise(100'000);
  std::string reply = "OK";
  for (int number = 0; number < 2000 && reply == "OK"; ++number)
    reply = client({"SET", cold(number), value});
  if (on_primary) {
    CHECK_THAT(reply, EndsWith("the disk does not keep up with the writes"));
    CHECK(client({"GET", "k"}) == "v");
  } else {
    CHECK_THAT(reply, StartsWith("-UNCERTAIN"));
  }
  CHECK(warns(node, node.name + " holds writes back"));
  check_peak_below(node.process(), 32 * 5 / 4 + 64);

  cluster.disk(node.name).fault = Fault::none;
  CHECK(eventually([&] { return client({"SET", "k", value}) == "OK"; }));
}

TEST_CASE("a pipeline of small appends to a large value is stored and sent a few times only") {
  Cluster cluster({.partitions = 1, .flags = time_for_copying()});
  cluster.grow({"a", "b"});
  Connection client = cluster["a"].connect();
  REQUIRE(client({"SET", "k", noise(4 * mib)}) == "OK");
  const auto bytes_written = [&] {
    const std::string io =
        read_file("/proc/" + std::to_string(cluster["b"].process().pid()) + "/io");
    return std::stoull(io.substr(io.find("wchar:") + 6));
  };
  std::string pipeline;
  for (int i = 0; i < 500; ++i) pipeline += "APPEND k " + std::string(50, 'x') + "\r\n";
  client.send_bytes(pipeline);
  for (std::uint64_t i = 1; i <= 500; ++i)
    REQUIRE(show(client.receive()) == std::to_string(4 * mib + 50 * i));
  CHECK(bytes_written() < 200 * mib);
  CHECK(cluster.henge({"check"}).status == 0);
}

}  // namespace
}  // namespace henge::test
