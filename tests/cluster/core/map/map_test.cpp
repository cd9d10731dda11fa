#include "tests/support/catch.hpp"

#include "cluster/core/map/delta.hpp"
#include "tests/cluster/core/map/fixtures.hpp"

namespace henge::cluster {

TEST_CASE("a map survives encoding, at a few bytes a partition") {
  const ClusterMap map = three_members();
  CHECK(*decode_map(encode_map(map)) == map);
  CHECK(encode_map(map).size() < 10 * map.partitions.size());
}

TEST_CASE("a map has format 1 at level 1, and for clients at any level") {
  ClusterMap map = three_members();
  map.seats = {.wanted = 5, .others = {b, c}};
  CHECK(encode_map(map).front() == 2);
  CHECK(*decode_map(encode_map(map)) == map);

  const std::string for_clients = encode_map_for_clients(map);
  map.level = first_level;
  CHECK_FALSE(map.consistent());
  map.seats = {};
  CHECK(encode_map(map) == for_clients);
  CHECK(for_clients.front() == 1);
  CHECK(*decode_map(for_clients) == map);
}

TEST_CASE("no delta lowers the level") {
  const ClusterMap base = three_members();
  ClusterMap lower = base;
  lower.level = first_level;
  CHECK_FALSE(patched(base, diff(base, lower)));
  CHECK(patched(lower, diff(lower, base)).value().level == highest_level);
}

TEST_CASE("a map of a newer format is refused by name, and a damaged one is never inconsistent") {
  const std::string bytes = encode_map(three_members({.partitions = 4}));
  CHECK_THAT(decode_map('\3' + bytes.substr(1)).error().message, Contains("format 3"));
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    CHECK_FALSE(decode_map(bytes.substr(0, at)));
    for (const int flip : {0x01, 0x04, 0x80}) {
      std::string damaged = bytes;
      damaged[at] = static_cast<char>(damaged[at] ^ flip);
      const auto map = decode_map(damaged);
      CHECK((!map || map->consistent()));
    }
  }
}

TEST_CASE("a cluster takes its 1,024th member, and refuses the next by name and figure") {
  ClusterMap map = three_members();
  for (std::uint32_t number = 3; number < 1023; ++number) {
    map.members.push_back(
        {.id = MemberId{number}, .name = "n" + std::to_string(number), .number = number});
  }
  CHECK(refusal(admit(map, {MemberId{5000}, "last"})).empty());
  CHECK((decode_map(encode_map(map)).value() == map));
  CHECK(refusal(admit(map, {MemberId{5001}, "extra"})) == "a cluster has at most 1024 members");
}

TEST_CASE("a delta holds only what changed, and fits only its own base") {
  const ClusterMap base = three_members();
  ClusterMap changed = base;
  changed.version.epoch = next(base.version.epoch);
  changed.partitions[7].secondaries.clear();
  MapDelta delta = diff(base, changed);
  CHECK(delta.basic.changes.size() == 1);
  CHECK_FALSE(delta.basic.members);
  CHECK(patched(base, delta) == changed);
  CHECK_FALSE(patched(changed, delta));
  delta.basic.changes.front().assignment.primary = MemberId{5};
  CHECK_FALSE(patched(base, delta));
}

TEST_CASE("edits change the plan but no holder, and may be applied twice") {
  const Edit edit = GENERATE(Edit([](ClusterMap& map) { return admit(map, {MemberId{4}, "d"}); }),
                             Edit([](ClusterMap& map) { return start_leaving(map, b); }),
                             Edit([](ClusterMap& map) { return set_absent(map, c, true); }),
                             Edit([](ClusterMap& map) { return set_weight(map, a, 2); }),
                             Edit([](ClusterMap& map) { return set_replicas(map, 3); }));
  const ClusterMap before = three_members();
  ClusterMap once = before;
  REQUIRE(edit(once));
  CHECK(once.planned_at == next(before.version.epoch));
  ClusterMap twice = once;
  REQUIRE(edit(twice));
  CHECK(twice == once);
  for (std::size_t number = 0; number < once.partitions.size(); ++number) {
    once.partitions[number].wanted = before.partitions[number].wanted;
  }
  CHECK(once.partitions == before.partitions);
}

TEST_CASE("a join that is called off before anything moved moves nothing") {
  const ClusterMap before = three_members();
  ClusterMap map = before;
  REQUIRE(admit(map, {MemberId{4}, "d"}));
  REQUIRE(start_leaving(map, MemberId{4}));
  for (const Assignment& each : map.partitions) {
    for (const MemberId wanted : each.wanted) CHECK(each.in_sync(wanted));
  }
}

TEST_CASE("a member that goes gives its number to the last") {
  ClusterMap map = three_members({.strategy = "jump"});
  REQUIRE(start_leaving(map, a));
  CHECK(map.find(c)->number == 0);
  CHECK(map.find(b)->number == 1);
}

TEST_CASE("bad edits are refused with their reason") {
  ClusterMap map = three_members();
  CHECK_THAT(refusal(admit(map, {MemberId{4}, "b"})), Contains("taken"));
  CHECK_THAT(refusal(admit(map, {MemberId{4}, "../x\n"})), Contains("letters"));
  ClusterMap renamed = map;
  CHECK_THAT(refusal(introduce(renamed, {b, next_incarnation(0, 0), "", "z"})),
             Contains("renamed"));
  ClusterMap weighed = map;
  CHECK_THAT(refusal(set_weight(weighed, a, -1)), Contains("weight"));
  REQUIRE(start_leaving(map, a));
  REQUIRE(start_leaving(map, b));
  CHECK_THAT(refusal(start_leaving(map, c)), Contains("last node"));
}

TEST_CASE("each start takes a new term, and an old copy of a directory cannot start") {
  ClusterMap map = three_members({.partitions = 3});
  const std::uint64_t first = next_incarnation(0, 9);
  REQUIRE(introduce(map, {b, next_incarnation(first, 5)}));
  for (const Assignment& each : map.partitions)
    CHECK(raw(each.term) == (each.primary == b ? 2 : 1));
  for (const auto stale : {first, next_incarnation(first, 4), next_incarnation(first, 6)}) {
    CHECK_THAT(refusal(introduce(map, {b, stale})), Contains("old copy"));
  }
}

TEST_CASE("no edit may leave fewer nodes than min-replicas needs") {
  ClusterMap map = three_members({.min_replicas = 2});
  REQUIRE(start_leaving(map, c));
  REQUIRE(set_absent(map, b, GENERATE(false, true)));
  const Edit edit = GENERATE(
      Edit([](ClusterMap& each) { return start_leaving(each, b); }),
      Edit([](ClusterMap& each) { return set_weight(each, b, 0); }),
      Edit([](ClusterMap& each) { return set_replicas(each, 1); }), Edit([](ClusterMap& each) {
        return introduce(each, {.id = b, .incarnation = next_incarnation(0, 0), .weight = 0});
      }));
  CHECK_THAT(refusal(edit(map)), Contains("min-replicas"));
}

}  // namespace henge::cluster
