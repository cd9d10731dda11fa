// Who steps back, and which clock is believed.
#include "tests/support/catch.hpp"

#include "cluster/core/peers/diagnosis.hpp"
#include "cluster/core/peers/wall_clock.hpp"

namespace henge::cluster {
namespace {

using namespace std::chrono_literals;

Impairment with_disks(Duration own, Duration second, Duration third) {
  const Measurements b{.disk_delay = second};
  const Measurements c{.disk_delay = third};
  return diagnose({.own = {.disk_delay = own}, .others = {&b, &c}});
}

TEST_CASE("a disk is slow only if it is slow in itself, and far slower than most others") {
  CHECK(with_disks(200ms, 1ms, 1ms) == Impairment::slow_disk);
  CHECK(with_disks(20ms, 10us, 10us) == Impairment::none);
  CHECK(with_disks(200ms, 200ms, 1ms) == Impairment::none);
  CHECK(with_disks(200ms, 50ms, 50ms) == Impairment::none);
  CHECK(diagnose({.own = {.disk_delay = 1h}}) == Impairment::none);
}

TEST_CASE("of two members that are cut from each other, exactly one steps back") {
  const std::uint32_t first_lacks = GENERATE(1U, 2U);
  const std::uint32_t second_lacks = GENERATE(1U, 2U);
  const bool first = is_worse_connected(
      {.self = MemberId{1}, .unreachable = first_lacks, .cut_from = {{MemberId{2}, second_lacks}}});
  const bool second = is_worse_connected(
      {.self = MemberId{2}, .unreachable = second_lacks, .cut_from = {{MemberId{1}, first_lacks}}});
  CHECK(first != second);
  CHECK(first == (first_lacks > second_lacks));
}

TEST_CASE(
    "a node goes by the time that most clocks show, and in a tie by one that has not jumped") {
  const Instant now(1h);
  const WallTime right(1000h);
  WallClock clock;
  CHECK(clock.read(now, right) == right);

  SECTION("alone, it has only its own") {
    CHECK(clock.read(now, right + 24h) == right + 24h);
    CHECK(clock.last_step()->first == 24h);
  }
  SECTION("its own jumps") {
    clock.compare(MemberId{2}, now, right, false);
    const auto jump = GENERATE(24h, -24h);
    CHECK(clock.read(now + 1s, right + 1s + jump) == right + 1s);
    CHECK(clock.error() == jump);
    CHECK(clock.read(now + 2s, right + 2s) == right + 2s);
    CHECK(clock.error() == 0s);
  }
  SECTION("another's has jumped back") {
    clock.compare(MemberId{2}, now, right - 24h, true);
    CHECK(clock.read(now, right) == right);
  }
  SECTION("two others agree on a later time") {
    clock.compare(MemberId{2}, now, right + 24h, false);
    CHECK(clock.read(now, right) == right);
    clock.compare(MemberId{3}, now, right + 24h, false);
    CHECK(clock.read(now, right) == right + 24h);
    CHECK(clock.doubt() == 0s);
  }
  SECTION("nothing shows which of two is right, and a small correction does not either") {
    const auto error = GENERATE(24h, -24h);
    clock.compare(MemberId{2}, now, right + error, false);
    const WallTime read = clock.read(now, right + 6s);
    CHECK(read == std::min<WallTime>(right + 6s, right + error));
    CHECK(read + clock.doubt() == std::max<WallTime>(right + 6s, right + error));
  }
}

}  // namespace
}  // namespace henge::cluster
