// Bytes that change on a disk or on their way: none is served or passed on, and a good copy mends.
#include "tests/support/catch.hpp"

#include "engine/rocks/rocks_storage.hpp"
#include "tests/safety/faulty_cluster.hpp"
#include "tests/support/proxy.hpp"
#include "tests/support/words.hpp"

namespace henge::test {
namespace {

/// One partition, whose two copies are in table files and in no cache.
struct ColdPair {
  ColdPair() {
    cluster.add("a");
    Client client = cluster.client();
    words = load_words(client, 300, 1000);
    holders = cluster.grow({"b"}).table.at(0);
    for (const Server& server : cluster.servers()) REQUIRE(server.process().stop() == 0);
    cluster.start_all();
    cluster.settle();
  }

  void damage(const std::string& name) {
    flip_bits(files_in(cluster[name].dir, ".sst").at(0), 150'000, 0xff);
  }

  void check_reads() {
    Client client = cluster.client();
    for (const auto& [key, value] : words) REQUIRE((client.get(key).value() == value));
  }

  void check_mended(const std::string& name) {
    REQUIRE(logs(cluster[name], "the copy of partition 0 is damaged"));
    CHECK(eventually([&] {
      cluster.settle();
      return cluster.henge({"check"}).status == 0;
    }));
    Client client = cluster.client();
    CHECK((contents_of(client) == words));
  }

  FaultyCluster cluster{{.partitions = 1}};
  Contents words;
  Strings holders;
};

TEST_CASE_METHOD(ColdPair, "a primary's damaged table file costs a client nothing, and is mended") {
  // After a power cut, so that both copies have been under suspicion.
  cluster.cut_power(Tail::lost);
  cluster.start_all();
  cluster.settle();
  damage(holders[0]);
  check_reads();
  check_mended(holders[0]);
}

TEST_CASE_METHOD(ColdPair, "a primary that cannot read its disk hands over") {
  cluster.disk(holders[0]).fault = Fault::reads_fail;
  check_reads();
  cluster.disk(holders[0]).fault = Fault::none;
  check_mended(holders[0]);
}

TEST_CASE_METHOD(ColdPair, "check finds a damaged table file on either copy, which is mended") {
  // Each on a new pair: after a repair, a compaction may be replacing the file that is to be
  // damaged.
  const std::string name = holders.at(GENERATE(0, 1));
  damage(name);
  const Finished checked = cluster.henge({"check"});
  CHECK(checked.status == 1);
  CHECK(checked.out ==
        "partition 0: the copy on " + name +
            (name == holders[0] ? " cannot be read\n" : " differs from the primary's\n"));
  check_mended(name);
}

TEST_CASE_METHOD(ColdPair, "a scrub finds a damaged primary or secondary, which is rebuilt") {
  const std::string name = holders.at(GENERATE(0, 1));
  for (const Server& server : cluster.servers()) REQUIRE(server.process().stop() == 0);
  for (Server& server : cluster.servers()) server.launch({"--scrub-interval", "200ms"});
  for (const Server& server : cluster.servers()) server.await();
  cluster.settle();
  const std::filesystem::path file = files_in(cluster[name].dir, ".sst").at(0);
  damage(name);
  CHECK(logs(cluster[name], "checksum mismatch"));
  CHECK(eventually([&] { return !exists(file) && copies_on(cluster, name) == 1; }));
  check_mended(name);
}

TEST_CASE_METHOD(ColdPair, "a node starts without a table file, and has that copy rebuilt") {
  Server& server = cluster[holders.at(GENERATE(0, 1))];
  REQUIRE(server.process().stop() == 0);
  remove(files_in(server.dir, ".sst").at(0));
  server.start();
  check_mended(server.name);
}

TEST_CASE_METHOD(ColdPair, "a new copy is made from the good copy, not from the damaged primary") {
  damage(holders[0]);
  cluster.add("c");
  REQUIRE(cluster.henge({"set-replicas", "3"}).status == 0);
  check_mended(holders[0]);
  CHECK(copies_on(cluster, "c") == 1);
}

TEST_CASE_METHOD(ColdPair, "check names a copy that differs, and with --repair rebuilds it") {
  for (const Server& server : cluster.servers()) REQUIRE(server.process().stop() == 0);
  {
    const auto storage = engine::RocksStorage::open({.dir = cluster[holders[1]].dir}).value();
    storage->erase(Partition{0}, engine::Key::of(words.begin()->first));
    storage->commit().value();
  }
  cluster.start_all();
  cluster.settle();
  const Finished checked = cluster.henge({"check"});
  CHECK(checked.status == 1);
  CHECK(checked.out == "partition 0: the copy on " + holders[1] + " differs from the primary's\n");

  CHECK(output_of(cluster.henge({"check", "--repair"})) ==
        checked.out + "partition 0: rebuilt\nChecked 1 partition: all copies agree.\n");
  cluster.settle();
  CHECK(cluster.henge({"check"}).status == 0);
  Client client = cluster.client();
  CHECK((contents_of(client) == words));
}

TEST_CASE_METHOD(ColdPair, "a damaged only copy serves what it can, and is given to nobody") {
  REQUIRE(cluster.henge({"set-replicas", "1"}).status == 0);
  const std::string only = cluster.settle().table.at(0).at(0);
  const std::string other = only == "a" ? "b" : "a";
  damage(only);
  REQUIRE(cluster.henge({"set-replicas", "2"}).status == 0);
  CHECK(logs(cluster[other], "checksum mismatch"));

  Client client = cluster.client();
  int unreadable = 0;
  std::string lost_key;
  for (const auto& [key, value] : words) {
    const auto read = client.get(key);
    CHECK((read ? *read == value : contains(read.error().message, "checksum mismatch")));
    if (!read) ++unreadable, lost_key = key;
  }
  CHECK((unreadable > 0 && unreadable < 10));

  Connection connection(cluster[only].address);
  connection.send_bytes("MULTI\r\nSET first 1\r\n");
  for (const Strings& command :
       {Strings{"APPEND", lost_key, "x"}, {"SET", "last", "1"}, {"EXEC"}}) {
    connection.send(command);
  }
  for (int queued = 0; queued < 4; ++queued) connection.receive();
  CHECK_THAT(show(connection.receive()), Contains("checksum mismatch"));
  CHECK(connection({"EXISTS", "first", "last"}) == "0");

  CHECK(copies_on(cluster, other) == 0);
}

TEST_CASE("a copy that is damaged as it is read or sent is refused, and sent again") {
  Proxy network;
  FaultyCluster cluster({.partitions = 1});
  Server& a = cluster.prepare("a");
  a.start({"--advertise", network.front(a.address)});
  Client client = cluster.client();
  const Contents words = load_words(client, 300, 1000);

  const bool on_the_wire = GENERATE(false, true);
  on_the_wire ? network.garble_once() : void(cluster.disk("a").garbles_export = true);
  const Server& b = cluster.add("b");
  cluster.settle();
  CHECK(logs(b, "partition 0 did not arrive from a"));
  CHECK(logs(b, on_the_wire ? "checksum" : "damaged on its way"));
  CHECK(cluster.henge({"check"}).status == 0);
  CHECK((contents_of(client) == words));
}

}  // namespace
}  // namespace henge::test
