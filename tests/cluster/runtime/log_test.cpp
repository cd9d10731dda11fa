// A log that nobody reads costs lines, and nothing else.
#include <fcntl.h>
#include <sys/stat.h>
#include "tests/support/catch.hpp"

#include <future>

#include "cluster/runtime/threads/log_queue.hpp"
#include "tests/support/cluster.hpp"

namespace henge::test {
namespace {

TEST_CASE("a node whose stderr is a full pipe serves, says so in the status, and stops") {
  Cluster cluster;
  const Server& a = cluster.add("a");
  const std::string fifo = cluster.files() / "log";
  REQUIRE(::mkfifo(fifo.c_str(), 0600) == 0);
  const int pipe = ::open(fifo.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC);
  const std::string page(4096, 'x');
  while (::write(pipe, page.data(), page.size()) > 0) {
  }
  const std::string address = free_address();
  const Process b({"sh", "-c", R"(exec "$@" 2> "$0")", fifo, henge_program(), "serve", "--name",
                   "b", "--dir", cluster.files() / "b", "--listen", address, "--join", a.address});
  CHECK(warns(a, "b cannot write its log"));
  CHECK(find_member(cluster.settle(), "b")->primaries > 0);
  CHECK(Connection(address)({"SET", "k", "v"}) == "OK");
  CHECK(b.stop() == 0);
  ::close(pipe);
}

TEST_CASE("an embedded node does not wait for its log handler") {
  const TempDir files;
  std::promise<void> release;
  std::atomic<int> calls = 0;
  Node a =
      *Node::open({.dir = files / "a",
                   .listen = "127.0.0.1:0",
                   .partitions = 4,
                   .log = [&, released = release.get_future().share()](LogLevel, std::string_view) {
                     ++calls;
                     released.wait();
                   }});
  Node b = *Node::open({.dir = files / "b", .listen = "127.0.0.1:0", .join = {a.address()}});
  CHECK(eventually([&] { return calls == 1 && a.status().value().settled; }));
  CHECK(a.put("k", "v"));
  release.set_value();
}

TEST_CASE("lines that a log is too slow for are dropped, counted and owned up to") {
  std::promise<void> release;
  std::atomic<bool> called = false;
  Strings lines;
  runtime::LogQueue queue(
      [&, released = release.get_future().share()](LogLevel, std::string_view line) {
        called = true;
        released.wait();
        lines.emplace_back(line);
      });
  queue.input()(LogLevel::info, "first");
  CHECK(eventually([&] { return called.load(); }));
  for (int i = 0; i < 2000; ++i) queue.input()(LogLevel::info, std::to_string(i));
  CHECK(queue.dropped() == 976);
  CHECK_THAT(queue.trouble(), Contains("drops"));
  release.set_value();
  CHECK(eventually([&] { return queue.trouble().empty(); }));
  queue.close();
  REQUIRE(lines.size() == 1026);
  CHECK(lines[1024] == "1023");
  CHECK_THAT(lines.back(), Contains("976 log lines were dropped"));
}

}  // namespace
}  // namespace henge::test
