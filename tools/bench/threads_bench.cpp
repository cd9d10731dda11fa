// Single calls from several threads, to a henge::Node or to RocksDB with its default options.
//
//   threads_bench WORK DIR THREADS OPERATIONS
//
// WORK is get, put, synced-put or rocksdb-put. It prints the operations per second. With WORK as
// get-stored or multi-get-stored, THREADS is instead the number of keys that DIR already has, named
// as redis-benchmark names them, and one thread reads them under 32 MiB of memory.
#include <fmt/format.h>
#include <rocksdb/db.h>

#include <chrono>
#include <functional>
#include <random>
#include <thread>

#include "henge/henge.hpp"

namespace henge {
namespace {

constexpr std::uint64_t key_count = 500'000;
constexpr std::uint64_t keys_per_multi_get = 100;

std::string key_of(std::uint64_t number) {
  return fmt::format("key:{:012}", number);
}

/// Each step gets a random number.
double rate_of(std::uint64_t threads, std::uint64_t steps,
               const std::function<void(std::uint64_t)>& step) {
  const auto start = std::chrono::steady_clock::now();
  {
    std::vector<std::jthread> running(threads);
    for (std::uint64_t seed = 0; std::jthread & thread : running) {
      thread = std::jthread([&, random = std::mt19937_64(++seed)]() mutable {
        for (std::uint64_t done = 0; done < steps / threads; ++done) step(random());
      });
    }
  }
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  return static_cast<double>(steps) / elapsed.count();
}

double read_stored(const char* dir, std::uint64_t keys, std::uint64_t operations, bool together) {
  Node node = Node::open({.dir = dir, .memory = std::uint64_t{32} << 20}).value();
  if (!together) {
    return rate_of(1, operations,
                   [&](std::uint64_t any) { node.get(key_of(any % keys)).value().value(); });
  }
  return keys_per_multi_get * rate_of(1, operations / keys_per_multi_get, [&](std::uint64_t any) {
           std::mt19937_64 random(any);
           std::vector<std::string> wanted(keys_per_multi_get);
           for (std::string& key : wanted) key = key_of(random() % keys);
           node.multi_get(wanted).value().back().value();
         });
}

double measure(std::string_view work, const char* dir, std::uint64_t threads,
               std::uint64_t operations) {
  if (work.ends_with("get-stored"))
    return read_stored(dir, threads, operations, work.starts_with("multi"));
  const std::string value(100, 'v');
  if (work == "rocksdb-put") {
    rocksdb::Options options;
    options.create_if_missing = true;
    rocksdb::DB* opened = nullptr;
    if (!rocksdb::DB::Open(options, dir, &opened).ok()) throw std::runtime_error("cannot open it");
    const std::unique_ptr<rocksdb::DB> db(opened);
    return rate_of(threads, operations, [&](std::uint64_t any) {
      if (!db->Put({}, key_of(any % key_count), value).ok())
        throw std::runtime_error("a put failed");
    });
  }

  Node node = Node::open({.dir = dir, .sync = work == "synced-put" ? Sync::always : Sync::everysec})
                  .value();
  if (work != "get") {
    return rate_of(threads, operations,
                   [&](std::uint64_t any) { node.put(key_of(any % key_count), value).value(); });
  }
  for (std::uint64_t number = 0; number < key_count; ++number)
    node.put(key_of(number), value).value();
  return rate_of(threads, operations,
                 [&](std::uint64_t any) { node.get(key_of(any % key_count)).value().value(); });
}

}  // namespace
}  // namespace henge

int main(int count, char** arguments) try {
  if (count != 5) throw std::runtime_error("usage: threads_bench WORK DIR THREADS OPERATIONS");
  fmt::print("{:.0f}\n",
             henge::measure(arguments[1], arguments[2], std::max(std::stoull(arguments[3]), 1ULL),
                            std::stoull(arguments[4])));
} catch (const std::exception& failure) {
  fmt::print(stderr, "{}\n", failure.what());
  return 1;
}
