// Founding, joining, restarting, and each way in which a start is refused.
#include <sched.h>
#include <sys/resource.h>
#include "tests/support/catch.hpp"

#include <map>

#include "tests/support/cluster.hpp"
#include "tests/support/serving.hpp"

namespace henge::test {
namespace {

constexpr int key_count = 200;

Strings on_any_port(const std::filesystem::path& dir) {
  return {"--dir", dir, "--listen", "127.0.0.1:0"};
}

void write_keys(const std::string& address) {
  Connection client(address);
  for (int i = 0; i < key_count; ++i) client.send({"SET", std::to_string(i), std::to_string(-i)});
  for (int i = 0; i < key_count; ++i) REQUIRE(show(client.receive()) == "OK");
}

bool has_keys(const std::string& address) {
  Connection client(address);
  for (int i = 0; i < key_count; ++i) client.send({"GET", std::to_string(i)});
  int right = 0;
  for (int i = 0; i < key_count; ++i) right += show(client.receive()) == std::to_string(-i) ? 1 : 0;
  return right == key_count;
}

TEST_CASE("a used directory remembers its name, its address and its keys") {
  const TempDir files;
  const Serving first({"--dir", files / "d", "--listen", free_address(), "--partitions", "4"});
  write_keys(first.address);
  CHECK(first.stop() == 0);

  const Serving again({"--dir", files / "d"});
  CHECK(again.name == first.name);
  CHECK(again.address == first.address);
  CHECK(has_keys(again.address));
  again.kill();

  const Serving renamed(on_any_port(files / "d") + Strings{"--name", "other"});
  CHECK(renamed.name == "other");
  CHECK(has_keys(renamed.address));
}

TEST_CASE("compactions yield the processor, and flushes and event loops do not") {
  const TempDir files;
  const Serving node(on_any_port(files / "d") + Strings{"--partitions", "4"});
  const int own_policy = ::sched_getscheduler(0);
  std::map<std::string, int> policies;
  const auto threads = "/proc/" + std::to_string(node.pid()) + "/task";
  for (const auto& thread : std::filesystem::directory_iterator(threads)) {
    policies[read_file(thread.path() / "comm")] =
        ::sched_getscheduler(std::stoi(thread.path().filename()));
  }
  CHECK(policies.at("rocksdb:high\n") == own_policy);
  CHECK(policies.at("rocksdb:low\n") != SCHED_OTHER);
  CHECK(policies.at("henge-loop-0\n") == own_policy);
}

TEST_CASE("a start that is refused says why in one line, and makes no directory") {
  Cluster cluster({.partitions = 4});
  const Server& a = cluster.add("a");
  const auto dir = cluster.files() / "new";
  const Strings joining = on_any_port(dir) + Strings{"--join", a.address};

  CHECK_THAT(refusal_to_serve({"--dir", dir, "--listen", a.address}),
             Contains("cannot listen on " + a.address) && Contains("in use"));
  CHECK_THAT(refusal_to_serve(on_any_port(a.dir)), Contains(a.dir) && Contains("in use"));
  CHECK_THAT(refusal_to_serve(joining + Strings{"--name", "a"}), Contains("the name a is taken"));
  CHECK_THAT(refusal_to_serve(joining + Strings{"--partitions", "5"}),
             Contains("--partitions 5 contradicts the cluster, which has 4"));
  CHECK_THAT(refusal_to_serve(joining + Strings{"--name", "../x"}, 2), Contains("letters, digits"));
  CHECK_THAT(refusal_to_serve(on_any_port(dir) + Strings{"--partitions", "4097"}, 2),
             Contains("from 1 to 4096"));
  CHECK_THAT(refusal_to_serve(on_any_port(dir) + Strings{"--threads", "0"}, 2),
             Contains("threads"));
  const std::string nowhere = free_address();
  CHECK_THAT(refusal_to_serve(on_any_port(dir) + Strings{"--join", nowhere}),
             Contains("cannot join through " + nowhere));

  CHECK_FALSE(std::filesystem::exists(dir));
  CHECK(cluster.settle().members.size() == 1);
}

TEST_CASE("a used directory refuses another cluster, and flags that contradict it") {
  Cluster cluster({.partitions = 4});
  cluster.grow({"a", "b"});
  write_keys(cluster["a"].address);
  Cluster other({.partitions = 4});
  const Server& stranger = other.add("stranger");
  CHECK(cluster["b"].process().stop() == 0);
  const Strings b = on_any_port(cluster["b"].dir);

  CHECK_THAT(refusal_to_serve(b + Strings{"--join", stranger.address}),
             Contains("belongs to another cluster"));
  CHECK_THAT(refusal_to_serve(b + Strings{"--name", "c"}), Contains("cannot be renamed"));
  for (const Strings& flag : {Strings{"--partitions", "8"}, Strings{"--replicas", "3"},
                              Strings{"--strategy", "jump"}, Strings{"--load", "3"}}) {
    CHECK_THAT(refusal_to_serve(b + flag), Contains(flag[0] + " " + flag[1] + " contradicts"));
  }

  cluster["b"].start();
  cluster.settle();
  CHECK(has_keys(cluster["b"].address));
  CHECK(other.settle().members.size() == 1);
}

TEST_CASE("the same flags again undo no change that an operator has made since") {
  Cluster cluster({.partitions = 4, .replicas = 2});
  Server& a = cluster.add("a", {"--weight", "2"});
  Connection operator_session(a.address);
  REQUIRE(operator_session({"HENGE", "SET-WEIGHT", "a", "5"}) == "OK");
  REQUIRE(operator_session({"HENGE", "SET-REPLICAS", "3"}) == "OK");

  CHECK(a.process().stop() == 0);
  a.start();
  const Status status = cluster.settle();
  CHECK(status.replicas == 3);
  CHECK(status.members.at(0).weight == 5);

  CHECK(a.process().stop() == 0);
  a.flags = {"--weight", "3"};
  a.start();
  CHECK(cluster.settle().members.at(0).weight == 3);
}

TEST_CASE("a joiner waits a little for a founder that is started with it") {
  Cluster cluster({.partitions = 4});
  Server& founder = cluster.prepare("a");
  founder.start();
  Server& joiner = cluster.prepare("b");
  CHECK(founder.process().stop() == 0);
  joiner.launch();
  founder.start();
  joiner.await();
  CHECK(cluster.settle().members.size() == 2);
}

TEST_CASE("members restart in any order, all on new addresses, when told of one that answers") {
  Cluster cluster({.partitions = 8});
  cluster.grow({"a", "b", "c"});
  write_keys(cluster["a"].address);
  for (Server& server : cluster.servers()) {
    server.process().kill();
    server.address = free_address();
    server.flags.clear();
  }

  // Neither the keeper nor the one whose address is known comes first.
  const Strings hint{"--join", cluster["b"].address};
  cluster["c"].start(hint);
  cluster["b"].start();
  cluster["a"].start(hint);
  const Status status = cluster.settle();
  for (const Server& server : cluster.servers()) {
    CHECK(find_member(status, server.name)->address == server.address);
    CHECK(has_keys(server.address));
  }
}

TEST_CASE("a wiped node is a stranger until its name is freed, and its old directory stays out") {
  Cluster cluster({.partitions = 8});
  cluster.grow({"a", "b"});
  write_keys(cluster["a"].address);
  Server& b = cluster["b"];
  b.process().kill();
  const auto old_dir = cluster.files() / "old";
  std::filesystem::rename(b.dir, old_dir);

  CHECK_THAT(
      refusal_to_serve(Strings{"--dir", b.dir, "--name", "b", "--listen", b.address} + b.flags),
      Contains("henge remove b"));
  REQUIRE(eventually([&] { return cluster.henge({"remove", "b"}).status == 0; }));
  CHECK(cluster.settle().members.size() == 1);
  b.start();
  cluster.settle();
  CHECK(has_keys(b.address));

  const Process removed(Strings{henge_program(), "serve"} + on_any_port(old_dir));
  CHECK(removed.wait() == 1);
  CHECK_THAT(removed.err(), Contains("has been removed"));
  CHECK_THAT(refusal_to_serve(on_any_port(old_dir)), Contains("use an empty directory"));
}

TEST_CASE("a copy of a directory from before its latest start is refused, each time") {
  Cluster cluster;
  cluster.grow({"a", "b"});
  Server& b = cluster["b"];
  REQUIRE(b.process().stop() == 0);
  const auto old_dir = cluster.files() / "old";
  std::filesystem::copy(b.dir, old_dir, std::filesystem::copy_options::recursive);
  b.start();
  cluster.settle();
  REQUIRE(b.process().stop() == 0);

  for (int time = 0; time < 3; ++time) {
    const Process stale({henge_program(), "serve", "--dir", old_dir, "--listen", b.address});
    CHECK(stale.wait() == 1);
    CHECK_THAT(stale.err(), Contains("it is an old copy"));
  }
  b.start();
  cluster.settle();
}

TEST_CASE("a node that is asked to leave replies, exits 0, and its directory does not start") {
  Cluster cluster({.partitions = 8, .replicas = 1});
  cluster.grow({"a", "b"});
  write_keys(cluster["a"].address);
  CHECK(cluster["a"].connect()({"HENGE", "LEAVE", "a"}) == "OK");
  CHECK(cluster["a"].process().wait() == 0);
  CHECK(has_keys(cluster["b"].address));
  CHECK_THAT(refusal_to_serve(on_any_port(cluster["a"].dir)), Contains("has left its cluster"));
}

TEST_CASE("a write that the disk fails is not acknowledged, and the node recovers by itself") {
  Cluster cluster({.partitions = 4});
  const Server& a = cluster.add("a");
  write_keys(a.address);
  const auto limit_files = [&](rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    REQUIRE(::prlimit(a.process().pid(), RLIMIT_FSIZE, &limit, nullptr) == 0);
  };

  limit_files(1);
  Connection writer(a.address);
  writer.send({"SET", "doomed", "1"});
  CHECK(writer.receive_until_closed().empty());
  CHECK_THAT(a.connect()({"GET", "0"}), StartsWith("-TRYAGAIN the storage has failed"));

  limit_files(RLIM_INFINITY);
  REQUIRE(eventually([&] { return a.connect()({"SET", "later", "1"}) == "OK"; }));
  CHECK(has_keys(a.address));
}

}  // namespace
}  // namespace henge::test
