// A collection's trees against standard containers, as they grow by several levels and shrink.
#include "tests/support/catch.hpp"

#include <map>
#include <random>

#include "cluster/core/keyspace/collection.hpp"

namespace henge::cluster {
namespace {

using engine::RecordType;
using Pairs = std::vector<std::pair<std::string, std::string>>;

struct Store : Records {
  std::optional<std::string_view> read(engine::Key /*owner*/, engine::Key key) override {
    ++reads;
    const auto found = records.find({key.hash, std::string(key.bytes)});
    return found == records.end() ? std::string_view() : found->second;
  }
  void write(engine::Key /*owner*/, engine::Key key, std::string& record) override {
    const std::pair name(key.hash, std::string(key.bytes));
    records[name] = record;
    if (record.empty()) records.erase(name);
  }
  std::optional<std::string> take_buffered(engine::Key /*key*/) override { return {}; }

  /// Opens the collection, as one command does.
  void with(RecordType type, const std::function<void(Tree)>& command) {
    Keyspace keys(*this, WallTime{}, scratch);
    const engine::Key key = engine::Key::of("key");
    Collection collection(keys, key, type, keys.get(key));
    command(collection.elements());
    collection.save();
    if (keys.failure()) FAIL(keys.failure()->message);
  }

  std::string text() {
    return std::to_string(below(3000)) + std::string(below(50) == 0 ? 900 : 9, 'x');
  }
  std::size_t below(std::size_t bound) { return random() % bound; }

  std::map<std::pair<std::uint64_t, std::string>, std::string> records;
  std::size_t reads = 0;
  KeyspaceScratch scratch;
  std::mt19937 random{1};
};

Tree::Visitor collect(Pairs& pairs, std::size_t most) {
  return [&pairs, most](std::string_view key, std::string_view value) {
    pairs.emplace_back(key, value);
    return pairs.size() < most;
  };
}

TEST_CASE_METHOD(Store, "a tree of keys behaves as a map, and leaves nothing once it is empty") {
  const RecordType type = GENERATE(RecordType::hash, RecordType::list);
  std::map<std::string, std::string> model;
  for (int step = 0; step < 4000 || !model.empty(); ++step) {
    with(type, [&](Tree tree) {
      std::string key = text();
      const auto at = model.lower_bound(key);
      if (step % 20 == 0) {
        Pairs seen;
        tree.visit_from(key, collect(seen, 40));
        REQUIRE((seen == Pairs(at, std::ranges::next(at, 40, model.end()))));
        const auto rank = static_cast<std::uint64_t>(std::distance(model.begin(), at));
        if (type == RecordType::list) REQUIRE(tree.rank(key) == rank);
      }
      if (step < 4000 && below(4) != 0) {
        const std::string value = text();
        REQUIRE(tree.put(key, value) == model.insert_or_assign(key, value).second);
        REQUIRE(tree.find(key).value() == value);
        return;
      }
      if (below(4) != 0 && !model.empty()) key = (at == model.end() ? model.begin() : at)->first;
      REQUIRE(tree.erase(key) == (model.erase(key) == 1));
      REQUIRE(tree.size() == model.size());
    });
  }
  CHECK(records.size() <= 1);  // The anchor is the sweeper's to erase.
}

TEST_CASE_METHOD(Store, "a tree of ranks behaves as a vector") {
  Pairs model;
  for (int step = 0; step < 6000; ++step) {
    with(RecordType::list, [&](Tree tree) {
      const std::size_t at = below(model.size() + 1);
      const std::size_t end = std::min(model.size(), at + below(step % 500 == 0 ? 400 : 8));
      const std::size_t choice = step % 500 == 0 ? 0 : below(12);
      if (choice == 0) {
        tree.erase_ranks(at, end);
        model.erase(model.begin() + std::ptrdiff_t(at), model.begin() + std::ptrdiff_t(end));
      } else if (choice == 1 && at < model.size()) {
        model[at].second = text();
        tree.replace_at(at, model[at].second);
      } else if (choice <= 3) {
        Pairs seen;
        tree.visit_ranks(at, end, choice == 3, collect(seen, 1000));
        if (choice == 3) std::ranges::reverse(seen);
        REQUIRE((seen ==
                 Pairs(model.begin() + std::ptrdiff_t(at), model.begin() + std::ptrdiff_t(end))));
      } else {
        tree.insert_at(at, model.emplace(model.begin() + std::ptrdiff_t(at), "", text())->second);
      }
      REQUIRE(tree.size() == model.size());
    });
  }
  CHECK(model.size() > 500);
}

TEST_CASE_METHOD(Store, "a pop costs no more after many elements have passed through a queue") {
  for (int round = 0; round < 200; ++round) {
    with(RecordType::list, [&](Tree tree) {
      for (int i = 0; i < 500; ++i) tree.insert_at(tree.size(), "a job");
      if (round > 0) tree.erase_ranks(0, 500);
    });
  }
  CHECK(records.size() < 20);
  reads = 0;
  with(RecordType::list, [&](Tree tree) { tree.erase_ranks(0, 1); });
  CHECK(reads <= 4);
}

}  // namespace
}  // namespace henge::cluster
