#include <henge/testing.hpp>
#include <string>

TEST_CASE("no key is lost when a node joins and another crashes") {
  auto cluster = henge::testing::Cluster::start({.nodes = 3}).value();
  henge::Client& client = cluster.client();

  henge::Batch batch;
  for (int i = 0; i < 10'000; ++i) batch.put("key:" + std::to_string(i), "value");
  client.write(batch).value();

  cluster.add_node().value();
  const auto report = cluster.wait_until_settled().value();
  INFO(report);  // moved 8 of 32 copies (the minimum is 8); n1 has 8, n2 has 8, ...
  CHECK(report.moved == report.minimum);
  CHECK(client.count().value() == 10'000);

  cluster.crash("n2").value();
  CHECK(client.count().value() == 10'000);  // The client waits for the failover.

  cluster.restart("n2").value();
  CHECK(cluster.wait_until_settled().value().moved == 0);
}
