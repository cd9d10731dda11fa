#include "tests/support/catch.hpp"

#include "cluster/core/map/edits.hpp"
#include "cluster/core/map/removal.hpp"
#include "cluster/core/map/seating.hpp"

namespace henge::cluster {
namespace {

/// Members named by single letters, all of them reachable. The first is the keeper.
struct Seated {
  explicit Seated(std::string_view names) {
    for (const char name : names) {
      const Member member{id(name), std::string(1, name)};
      if (map.members.empty()) map = *found_cluster(ClusterId{1}, {.partitions = 1}, member, {});
      admit(map, member).value();
      presences[id(name)] = Presence::reachable;
    }
  }

  static MemberId id(char name) { return MemberId{static_cast<std::uint64_t>(name)}; }
  Member& operator[](char name) { return *map.find(id(name)); }

  /// Applies the planner's choice, which must then stand.
  std::string seat() {
    seat_keepers(map, choose_keepers(map, presences));
    CHECK(choose_keepers(map, presences) == map.keepers());
    std::string names;
    for (const MemberId keeper : map.keepers()) names += map.name_of(keeper);
    return names;
  }

  ClusterMap map;
  Presences presences;
};

TEST_CASE("the keepers are the largest odd number that the members and the setting allow") {
  CHECK(Seated("ab").seat() == "a");
  CHECK(Seated("abc").seat() == "abc");
  Seated seated("abcdef");
  CHECK(seated.seat() == "abc");
  set_keepers(seated.map, 5).value();
  CHECK(seated.seat() == "abcde");
  for (const char name : {'b', 'f'}) seated[name].standing = Standing::absent;
  CHECK(seated.seat() == "acd");
  CHECK_FALSE(set_keepers(seated.map, 4));

  Seated old("abc");
  old.map.level = first_level;
  CHECK(old.seat() == "a");
}

TEST_CASE("seats go to members that can be reached, across zones, and to weight 0 first") {
  Seated seated("abcde");
  seated.presences[Seated::id('b')] = Presence::unsure;
  seated['e'].weight = 0;
  CHECK(seated.seat() == "ace");
  seated['d'].weight = 0;
  CHECK(seated.seat() == "ace");
  seated['d'].zone = "east";
  CHECK(seated.seat() == "ade");
}

TEST_CASE("a keeper that is down loses the lead at once, and its seat when it is absent") {
  Seated seated("abcd");
  seated.seat();
  seated.presences[Seated::id('a')] = Presence::gone;
  CHECK(seated.seat() == "bac");
  seated['a'].standing = Standing::absent;
  CHECK(seated.seat() == "bcd");
}

TEST_CASE("a sole keeper that stops hands its seat on, if anyone can take it") {
  Seated seated("ab");
  seated.presences = {{Seated::id('a'), Presence::gone}, {Seated::id('b'), Presence::gone}};
  CHECK(seated.seat() == "a");
  seated.presences[Seated::id('b')] = Presence::reachable;
  CHECK(seated.seat() == "b");
}

TEST_CASE("a leaver keeps its seat while it has data, and goes only after a further map") {
  Seated seated("abc");
  seated.seat();
  ClusterMap& map = seated.map;
  start_leaving(map, Seated::id('a')).value();
  CHECK(seated.seat() == "bac");
  map.partitions[0].primary = Seated::id('b');
  CHECK(seated.seat() == "b");
  forget_if_drained(map, Seated::id('a'));
  CHECK(map.members.size() == 3);
  map.version.epoch = next(map.version.epoch);
  forget_if_drained(map, Seated::id('a'));
  CHECK(map.members.size() == 2);
}

TEST_CASE("a recovery is refused while a majority of the keepers answers") {
  Seated seated("abcd");
  seated.seat();
  const auto recover = [&](std::string_view answering) {
    Inventories reached;
    for (const char name : answering) reached[Seated::id(name)] = {};
    ClusterMap map = seated.map;
    const auto losses = recover_keeper(map, Generation{2}, Seated::id('d'), reached, false);
    return losses ? map.names_of(map.keepers()) : losses.error().message;
  };
  CHECK_THAT(recover("abd"), Contains("a and b are left, and are a majority"));
  CHECK(recover("ad") == "d");
}

}  // namespace
}  // namespace henge::cluster
