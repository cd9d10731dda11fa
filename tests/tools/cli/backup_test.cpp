// `henge backup` and `henge restore`, on real clusters.
#include <fmt/format.h>
#include "tests/support/catch.hpp"

#include <atomic>
#include <csignal>
#include <map>
#include <numeric>

#include "cluster/backup/manifest.hpp"
#include "tests/support/certificates.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/every_type.hpp"
#include "tests/support/keys.hpp"
#include "tests/support/noise.hpp"
#include "tests/support/proxy.hpp"

namespace henge::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using Contents = std::map<std::string, Entry>;

Contents contents_of(Client client) {
  Contents contents;
  for (const auto& entry : client.scan()) contents.emplace(entry->key, *entry);
  return contents;
}

void fill(Client client, const std::string& prefix, std::size_t keys, const std::string& value) {
  Batch batch;
  for (std::size_t i = 0; i < keys; ++i) batch.put(prefix + std::to_string(i), value);
  REQUIRE(client.write(batch));
}

std::string refusal_of(const Finished& finished) {
  REQUIRE(finished.status == 1);
  return finished.err;
}

/// A backup of a partition of several pages, which is held once it has had the first.
struct HeldBackup {
  static constexpr std::size_t keys = 800;

  HeldBackup() {
    Server& first = cluster.prepare("a");
    const std::string front = proxy.front(first.address);
    first.flags = first.flags + Strings{"--advertise", front};
    first.start();
    // Values that differ do not compress, so the first page alone fills the file's buffer.
    Batch batch;
    for (std::size_t i = 0; i < keys; ++i) batch.put("k" + std::to_string(i), noise(10'000, i));
    REQUIRE(cluster.client().write(batch));
    proxy.limit_rate(std::size_t{4} << 20);
    process.emplace(Strings{henge_program(), "backup", dir, "--node", front, "--timeout", "60s"});
    REQUIRE(eventually([&] { return fs::exists(dir / "0000.sst"); }));
    process->pause();
    REQUIRE_FALSE(fs::exists(dir / "MANIFEST"));
    proxy.limit_rate(0);
  }

  /// Lets it finish, and gives what it holds.
  Contents finish() {
    process->resume();
    REQUIRE(process->wait() == 0);
    Cluster other;
    other.grow({"x"});
    output_of(other.henge({"restore", dir}));
    return contents_of(other.client());
  }

  Proxy proxy;
  Cluster cluster{{.partitions = 1, .replicas = 1}};
  fs::path dir = cluster.files() / "backup";
  std::optional<Process> process;
};

}  // namespace

TEST_CASE("a backup restores into a cluster of another shape, expiry included") {
  Cluster source({.password = "sesame"});
  source.grow({"a", "b", "c"});
  Client client = source.client();
  fill(source.client(), "key:", 5000, "value");
  REQUIRE(client.put("", "of the empty key"));
  REQUIRE(client.put(noise(60'000, 1), ""));
  REQUIRE(client.put("large", noise(std::size_t{9} << 20, 2)));
  REQUIRE(client.put("lasting", "v", 1h));
  REQUIRE(client.remove("key:7"));
  Connection watcher = source["a"].connect();
  REQUIRE(watcher({"AUTH", "sesame"}) == "OK");
  REQUIRE(watcher({"WATCH", "key:1", "missing"}) == "OK");
  const Contents expected = contents_of(source.client());

  const fs::path dir = source.files() / "new" / "backup";
  CHECK_THAT(refusal_of(run_henge({"backup", dir, "--node", source["a"].address})),
             Contains("password"));
  CHECK_FALSE(fs::exists(dir));
  CHECK_THAT(output_of(source.henge({"backup", dir})), Contains("Backed up 5,003 keys"));
  CHECK_THAT(refusal_of(source.henge({"backup", dir})), Contains("not empty"));

  Cluster target({.partitions = 5, .password = "other"});
  target.grow({"x", "y"});
  CHECK(output_of(target.henge({"restore", dir})) == "Restored 5,003 keys.\n");
  CHECK((contents_of(target.client()) == expected));
  CHECK(target.henge({"check"}).status == 0);
}

TEST_CASE("a backup restores every type and database into a cluster with another hash") {
  Cluster source({.partitions = 5});
  source.grow({"a", "b"});
  Connection original = source["a"].connect();
  write_every_type(original, 300);
  const fs::path dir = source.files() / "backup";
  CHECK_THAT(output_of(source.henge({"backup", dir})), Contains("Backed up 16 keys"));
  const auto expected = describe_keys(original);

  Cluster target({.partitions = 3, .founding_flags = {"--hash", "redis"}});
  Connection copy = target.add("x").connect();
  CHECK(output_of(target.henge({"restore", dir})) == "Restored 16 keys.\n");
  CHECK_THAT(differences(describe_keys(copy), expected), Equals(""));

  output_of(target.henge({"backup", target.files() / "back"}));
  REQUIRE(original({"FLUSHALL"}) == "OK");
  output_of(source.henge({"restore", target.files() / "back"}));
  CHECK_THAT(differences(describe_keys(original), expected), Equals(""));
}

TEST_CASE("an empty cluster and keys that have since expired restore as nothing, over TLS") {
  const TempDir files;
  certify(files, "ca");
  certify(files, "node", "ca");
  const std::string address = free_address();
  const Process node(Strings{henge_program(), "serve", "--dir", files / "data", "--listen", address,
                             "--partitions", "4"} +
                     tls_flags(files, "node"));
  const Strings access{"--node", address, "--tls-ca", files / "ca.crt"};
  output_of(run_henge(Strings{"status", "--wait", "60"} + access));
  CHECK_THAT(output_of(run_henge(Strings{"backup", files / "empty"} + access)), Contains("0 keys"));
  CHECK(output_of(run_henge(Strings{"restore", files / "empty"} + access)) == "Restored 0 keys.\n");

  Client client = *Client::connect({address}, {.tls = {.ca = files / "ca.crt"}});
  // On a loaded machine the key may expire before it is backed up, and then gets longer.
  auto lifetime = 200ms;
  REQUIRE(eventually([&] {
    fs::remove_all(files / "brief");
    REQUIRE(client.put("brief", "v", lifetime *= 2));
    return contains(output_of(run_henge(Strings{"backup", files / "brief"} + access)), "1 key");
  }));
  REQUIRE(eventually([&] { return !*client.get("brief"); }));
  CHECK(output_of(run_henge(Strings{"restore", files / "brief"} + access)) ==
        "Restored 0 keys; 1 had expired.\n");
}

TEST_CASE_METHOD(HeldBackup, "a partition is backed up as it was at one moment") {
  const Contents before = contents_of(cluster.client());
  REQUIRE(cluster["a"].connect()({"FLUSHALL"}) == "OK");
  fill(cluster.client(), "later", keys, "v");
  // Another backup, from a later position, must not disturb it.
  output_of(cluster.henge({"backup", cluster.files() / "second"}));
  CHECK((finish() == before));
}

TEST_CASE_METHOD(HeldBackup, "a backup goes on from its snapshot when the partition moves") {
  const Contents before = contents_of(cluster.client());
  cluster.add("b");
  output_of(cluster.henge({"set-weight", "a", "0"}));
  REQUIRE(cluster.settle().table[0] == Strings{"b"});
  fill(cluster.client(), "k", keys, "changed");
  CHECK((finish() == before));
}

TEST_CASE_METHOD(HeldBackup, "a backup that is cut short is never taken for whole") {
  CHECK_THAT(refusal_of(cluster.henge({"backup", dir})), Contains("in use"));
  SECTION("when it is killed") {
    process->kill();
    CHECK_THAT(refusal_of(cluster.henge({"restore", dir})), Contains("unfinished"));
  }
  SECTION("when it is interrupted") {
    process->signal(SIGINT);
    process->resume();
    CHECK(process->wait() == 1);
    CHECK_FALSE(fs::exists(dir));
  }
}

TEST_CASE_METHOD(HeldBackup, "a backup whose file does not read back fails, and leaves nothing") {
  // A table file is written a MiB at a time. The later pages are held up meanwhile.
  proxy.limit_rate(std::size_t{256} << 10);
  process->resume();
  REQUIRE(eventually([&] { return fs::file_size(dir / "0000.sst") > 0; }));
  process->pause();
  REQUIRE_FALSE(fs::exists(dir / "MANIFEST"));
  std::fstream(dir / "0000.sst").seekp(1000) << "damage";
  proxy.limit_rate(0);
  process->resume();
  CHECK(process->wait() == 1);
  CHECK_THAT(process->err(), Contains("no backup was made") && Contains("0000.sst"));
  CHECK_FALSE(fs::exists(dir));
}

TEST_CASE("a backup with no room fails, and leaves none of the directories that it made") {
  Cluster cluster({.partitions = 2});
  const std::string address = cluster.add("a").address;
  fill(cluster.client(), "k", 100, noise(100'000, 1));
  const TempDir out;
  // Given a directory, ThreadSanitizer would start by writing a larger file of its own.
  CHECK_THAT(refusal_of(run({"env", "TMPDIR=/dev/null", "prlimit", "--fsize=50000", henge_program(),
                             "backup", out / "new/monday/", "--node", address})),
             Contains("no backup was made") && Contains("File too large"));
  CHECK(fs::is_empty(out.path()));
}

TEST_CASE("a restore fails if keys that it wrote are gone by its end") {
  Proxy proxy;
  Cluster cluster({.partitions = 1, .replicas = 1});
  Server& server = cluster.prepare("a");
  const std::string front = proxy.front(server.address);
  server.flags = server.flags + Strings{"--advertise", front};
  server.start();
  fill(cluster.client(), "k", 2000, noise(1000, 1));
  const fs::path dir = cluster.files() / "backup";
  output_of(cluster.henge({"backup", dir}));
  Connection connection = server.connect();
  REQUIRE(connection({"FLUSHALL"}) == "OK");

  proxy.limit_rate(std::size_t{512} << 10);
  const Process restore({henge_program(), "restore", dir, "--node", front, "--timeout", "60s"});
  REQUIRE(eventually([&] { return connection({"DBSIZE"}) != "0"; }));
  restore.pause();
  REQUIRE(connection({"FLUSHALL"}) == "OK");
  proxy.limit_rate(0);
  restore.resume();
  CHECK(restore.wait() == 1);
  CHECK_THAT(restore.err(), Contains("though 2,000 that never expire were written"));
}

TEST_CASE("backups during a rebalance have every key, and no half of a transaction") {
  Cluster source({.flags = {"--transfer-limit", "512KiB"}});
  source.grow({"a", "b"});
  fill(source.client(), "still:", 4000, noise(1000, 1));
  // Each transfer is between two partitions.
  const Strings accounts = key_per_partition(16, "account");
  std::atomic<int> transfers = 0;
  const auto transfer = [&](const std::stop_token& stop, const std::string& through) {
    Connection connection = source[through].connect();
    for (std::size_t i = 0; !stop.stop_requested(); ++i) {
      connection({"MULTI"});
      connection({"DECRBY", accounts[i % 16], std::to_string(i)});
      connection({"INCRBY", accounts[(i % 16 + 1 + i % 15) % 16], std::to_string(i)});
      if (connection({"EXEC"}).starts_with('[')) ++transfers;
    }
  };
  for (const std::string& account : accounts) REQUIRE(source.client().put(account, "100"));
  source.prepare("c");
  const std::jthread through_a(transfer, "a");
  const std::jthread through_b(transfer, "b");
  REQUIRE(eventually([&] { return transfers > 10; }));

  source["c"].start();
  std::vector<fs::path> dirs;
  do {
    dirs.push_back(source.files() / fmt::format("backup{}", dirs.size()));
    CHECK_THAT(output_of(source.henge({"backup", dirs.back()})), Contains("4,016 keys"));
  } while (!source.status().settled && dirs.size() < 20);

  Cluster target;
  target.grow({"x"});
  for (const fs::path& dir : {dirs.front(), dirs[dirs.size() / 2], dirs.back()}) {
    REQUIRE(target["x"].connect()({"FLUSHALL"}) == "OK");
    CHECK(output_of(target.henge({"restore", dir})) == "Restored 4,016 keys.\n");
    Client client = target.client();
    std::vector<long> balances;
    balances.reserve(accounts.size());
    for (const std::string& account : accounts)
      balances.push_back(std::stol(**client.get(account)));
    CHECK(std::accumulate(balances.begin(), balances.end(), 0L) == 1600);
    CHECK(std::ranges::count(balances, 100) < 16);
  }
}

TEST_CASE("a backup fails and leaves nothing while a partition is unavailable") {
  Cluster cluster({.replicas = 1});
  cluster.grow({"a", "b"});
  fill(cluster.client(), "k", 100, "v");
  cluster["b"].process().kill();
  const fs::path dir = cluster.files() / "backup";
  CHECK_THAT(refusal_of(cluster.henge({"backup", dir, "--timeout", "1s"})),
             Contains("no backup was made"));
  CHECK_FALSE(fs::exists(dir));
}

TEST_CASE("a damaged backup, or a cluster with keys, is refused before anything is written") {
  Cluster cluster({.partitions = 4});
  cluster.grow({"a"});
  fill(cluster.client(), "k", 10'000, "v");
  const fs::path whole = cluster.files() / "whole";
  output_of(cluster.henge({"backup", whole}));
  Connection connection = cluster["a"].connect();
  REQUIRE(connection({"FLUSHALL"}) == "OK");

  const std::string manifest = read_file(whole / "MANIFEST");
  const std::string table = read_file(whole / "0003.sst");
  const auto flipped = [](std::string bytes, std::size_t at) {
    bytes.at(at) ^= 1;
    return bytes;
  };
  const auto refusal_with = [&](const std::string& file, const std::optional<std::string>& bytes,
                                bool relisted = false) {
    const TempDir copy;
    fs::copy(whole, copy.path());
    fs::remove(copy / file);
    if (bytes) copy.write(file, *bytes);
    if (relisted) {
      backup::Manifest listed = *backup::read_manifest(whole);
      listed.partitions[3].file = *backup::sum_file(copy / file);
      fs::remove(copy / "MANIFEST");
      REQUIRE(backup::write_manifest(copy.path(), listed));
    }
    std::string refusal = refusal_of(cluster.henge({"restore", copy.path()}));
    CHECK(connection({"DBSIZE"}) == "0");
    return refusal;
  };
  CHECK_THAT(refusal_with("0003.sst", std::nullopt), Contains("0003.sst: No such file"));
  for (const std::string& bytes : {flipped(table, 100), table.substr(0, table.size() - 1),
                                   table + "x", std::string(), read_file(whole / "0002.sst")}) {
    CHECK_THAT(refusal_with("0003.sst", bytes), Contains("0003.sst is damaged"));
    // Damage from before the file was listed is found too.
    CHECK_THAT(refusal_with("0003.sst", bytes, true), Contains("0003.sst"));
  }
  CHECK_THAT(refusal_with("MANIFEST", std::nullopt), Contains("unfinished"));
  CHECK_THAT(refusal_with("MANIFEST", "henge-backup 3\n"), Contains("has format 3"));
  const std::size_t last_partition = manifest.find("partition 3");
  for (const std::string& bytes :
       {std::string(), manifest.substr(0, last_partition), manifest + "\n", noise(3 << 20, 1),
        manifest.substr(0, last_partition) + manifest.substr(manifest.find("checksum")),
        flipped(manifest, last_partition - 3), flipped(manifest, manifest.find("started") + 10)}) {
    CHECK_THAT(refusal_with("MANIFEST", bytes), Contains("MANIFEST is damaged"));
  }

  REQUIRE(connection({"SET", "k1", "mine"}) == "OK");
  CHECK_THAT(refusal_of(cluster.henge({"restore", whole})), Contains("already has keys"));
  CHECK(connection({"DBSIZE"}) == "1");
  CHECK(connection({"GET", "k1"}) == "mine");
}

TEST_CASE("a SCAN of an empty database does a bounded amount of work") {
  Cluster cluster({.partitions = 1});
  Connection connection = cluster.add("a").connect();
  fill(cluster.client(), "k", 2000, "v");
  REQUIRE(connection({"SELECT", "1"}) == "OK");
  CHECK(connection({"SCAN", "0"}) != "[0, []]");
  CHECK(connection({"SCAN", "0", "COUNT", "100"}) == "[0, []]");
}

TEST_CASE("HENGE DUMP refuses a cursor that it did not give") {
  Cluster cluster({.partitions = 1});
  Connection connection = cluster.add("a").connect();
  for (const auto* cursor : {"", "1", "1-2", "1-2-3-4", "-1-2-3", "1-2-99999999999999999999"}) {
    CHECK(connection({"HENGE", "DUMP", "0", cursor}) == "-ERR invalid cursor");
  }
  CHECK_THAT(connection({"HENGE", "DUMP", "0", "1-2-3"}), Contains("the snapshot is gone"));
  CHECK_THAT(connection({"HENGE", "DUMP", "1", "0"}), Contains("numbered from 0 to 0"));
}

}  // namespace henge::test
