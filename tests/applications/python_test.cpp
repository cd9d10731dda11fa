// Debian's Python libraries for locks, caches and job queues, unchanged, on three nodes.
#include "tests/support/catch.hpp"

#include "tests/support/cluster.hpp"

namespace henge::test {
namespace {

struct ThreeNodes {
  ThreeNodes() {
    cluster.grow({"a", "b", "c"});
    for (const std::string& address : cluster.addresses()) ports.push_back(port_of(address));
  }

  /// Debian's packages are for Debian's Python, whatever else is in PATH.
  static Strings python(const std::string& program, const Strings& arguments) {
    return Strings{"/usr/bin/python3", HENGE_APPLICATIONS "/" + program} + arguments;
  }

  Cluster cluster;
  Strings ports;
};

TEST_CASE_METHOD(ThreeNodes, "redis-py's Lock has one holder at a time") {
  CHECK(output_of(run(python("locks.py", ports))) == "60 0\n");
}

TEST_CASE_METHOD(ThreeNodes, "Django's cache loses no increment") {
  CHECK(output_of(run(python("django_cache.py", ports))) == "150 []\n");
}

TEST_CASE_METHOD(ThreeNodes, "RQ runs, retries and cancels jobs") {
  CHECK(output_of(run(python("rq_jobs.py", ports))) == "[0, 1, 4, 9, -7, None]\n");
}

TEST_CASE_METHOD(ThreeNodes, "Celery runs tasks, chains and chords") {
  const Process worker(python("celery_tasks.py", {"worker", ports[0], ports[1]}));
  CHECK(output_of(run(python("celery_tasks.py", {"client", ports[1], ports[2]}))) == "5 45\n");
}

}  // namespace
}  // namespace henge::test
