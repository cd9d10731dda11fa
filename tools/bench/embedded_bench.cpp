// One thread's puts and gets, through henge::Node or straight into RocksDB with the same options.
//
//   embedded_bench node|bare DIR KEYS MEMORY_MIB OPERATIONS
//
// It loads the keys, then reads and overwrites OPERATIONS of them at random, and prints the three
// rates per second and the peak resident memory in MiB.
#include <fmt/core.h>
#include <rocksdb/write_batch.h>
#include <sys/resource.h>

#include <chrono>
#include <random>

#include "engine/rocks/database.hpp"
#include "engine/rocks/stored_key.hpp"
#include "henge/henge.hpp"
#include "tools/cli/settings/values.hpp"

namespace henge {
namespace {

constexpr std::size_t batch_size = 64;
constexpr std::size_t value_bytes = 100;
constexpr std::uint32_t partitions = 271;

void require(const rocksdb::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

class Embedded {
 public:
  Embedded(const char* dir, std::uint64_t memory)
      : node_(Node::open({.dir = dir, .memory = memory}).value()) {}

  void put(std::string_view key, std::string_view value) { batch_.put(key, value); }

  void commit() {
    node_.write(batch_).value();
    batch_.clear();
  }

  std::size_t get(std::string_view key) { return node_.get(key).value().value().size(); }

 private:
  Node node_;
  Batch batch_;
};

class Bare {
 public:
  Bare(const char* dir, std::uint64_t memory)
      : database_(engine::Database::open({.dir = dir, .memory = memory}).value()) {
    std::vector<Partition> all;
    all.reserve(partitions);
    for (std::uint32_t number = 0; number < partitions; ++number) all.push_back(Partition{number});
    database_->create(all).value();
    families_ = database_->families();
  }

  void put(std::string_view key, std::string_view value) {
    rocksdb::ColumnFamilyHandle* family = locate(key);
    value_.clear();
    engine::encode_record({.value = value}, value_);
    require(batch_.Put(family, key_, value_));
  }

  void commit() {
    require(database_->db().Write({}, &batch_));
    batch_.Clear();
    // RocksDB alone would let the memtables outgrow the memory that both sides are given.
    engine::MemtableBudget& memtables = database_->memtables();
    memtables.enforce(database_->db());
    if (memtables.backlogged(database_->db())) memtables.wait_for_flushes(database_->db());
  }

  std::size_t get(std::string_view key) {
    rocksdb::ColumnFamilyHandle* family = locate(key);
    require(database_->db().Get(read_options_, family, key_, &value_));
    return engine::decode_record(value_).value().value.size();
  }

 private:
  /// Leaves the stored key in key_.
  rocksdb::ColumnFamilyHandle* locate(std::string_view key) {
    const auto hashed = engine::Key::of(key);
    key_.clear();
    engine::append_stored_key(key_, hashed);
    return families_[hashed.hash % partitions]->handle.get();
  }

  std::unique_ptr<engine::Database> database_;
  std::vector<engine::SharedFamily> families_;
  rocksdb::ReadOptions read_options_;
  rocksdb::WriteBatch batch_;
  std::string key_;
  std::string value_;
};

template <class Step>
double rate_of(std::uint64_t steps, Step step) {
  const auto start = std::chrono::steady_clock::now();
  for (std::uint64_t number = 0; number < steps; ++number) step(number);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  return static_cast<double>(steps) / elapsed.count();
}

template <class Side>
void measure(Side side, std::uint64_t keys, std::uint64_t operations) {
  std::mt19937_64 random;
  std::string noise(std::size_t{1} << 20, '\0');
  for (char& byte : noise) byte = static_cast<char>(random());
  const auto key = [](std::uint64_t number) { return fmt::format("key:{}", number); };
  const auto write = [&](std::uint64_t step, std::uint64_t number) {
    const std::size_t offset = random() % (noise.size() - value_bytes);
    side.put(key(number), std::string_view(noise).substr(offset, value_bytes));
    if ((step + 1) % batch_size == 0) side.commit();
  };

  const double load = rate_of(keys, [&](std::uint64_t step) { write(step, step); });
  side.commit();
  const double read = rate_of(operations, [&](std::uint64_t /*step*/) {
    if (side.get(key(random() % keys)) != value_bytes) throw std::runtime_error("a wrong value");
  });
  const double overwrite =
      rate_of(operations, [&](std::uint64_t step) { write(step, random() % keys); });
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  fmt::print("{:.0f} {:.0f} {:.0f} {}\n", load, read, overwrite, usage.ru_maxrss >> 10);
}

}  // namespace
}  // namespace henge

int main(int count, char** arguments) try {
  const std::string_view side = count == 6 ? arguments[1] : "";
  if (side != "node" && side != "bare") {
    throw std::runtime_error("usage: embedded_bench node|bare DIR KEYS MEMORY_MIB OPERATIONS");
  }
  const auto number = [&](int place) -> std::uint64_t {
    return henge::cli::parse_as<std::uint32_t>(arguments[place]).value();
  };
  const std::uint64_t keys = std::max<std::uint64_t>(number(3), 1);
  const std::uint64_t memory = number(4) << 20;
  const std::uint64_t operations = number(5);
  if (side == "node") {
    henge::measure(henge::Embedded(arguments[2], memory), keys, operations);
  } else {
    henge::measure(henge::Bare(arguments[2], memory), keys, operations);
  }
} catch (const std::exception& failure) {
  fmt::print(stderr, "{}\n", failure.what());
  return 1;
}
