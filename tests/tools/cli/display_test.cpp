// What the program shows a person: keys on a terminal, and the views of a cluster's status.
#include <fcntl.h>
#include <unistd.h>
#include "tests/support/catch.hpp"

#include <array>
#include <cstdlib>
#include <regex>
#include <sstream>

#include "tests/support/cluster.hpp"
#include "tools/cli/display/status_view.hpp"
#include "tools/cli/display/watch_view.hpp"

namespace henge::test {
namespace {

/// What the program writes when its stdout is a terminal. It must fit the terminal's buffer.
std::string on_terminal(const Strings& arguments) {
  const int terminal = ::posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
  REQUIRE((terminal >= 0 && ::grantpt(terminal) == 0 && ::unlockpt(terminal) == 0));
  const Strings redirect{"sh", "-c", R"(exec "$@" > "$0")", ::ptsname(terminal), henge_program()};
  REQUIRE(run(redirect + arguments).status == 0);
  std::string shown;
  std::array<char, 256> buffer{};
  while (true) {
    const auto size = ::read(terminal, buffer.data(), buffer.size());
    if (size <= 0) break;
    shown.append(buffer.data(), size);
  }
  ::close(terminal);
  return shown;
}

/// The views have colours if these tests themselves run on a terminal.
std::string uncoloured(const std::string& text) {
  return std::regex_replace(text, std::regex("\x1b\\[[0-9]+m"), "");
}

TEST_CASE("get and scan escape control characters for a terminal, and not for a file") {
  Cluster cluster({.partitions = 1});
  const std::string address = cluster.add("a").address;
  const std::string key = "k\x1b[2J\n";
  const std::string value = "\x1b[31mred\tand\nmore";
  cluster.client().put(key, value).value();

  // The terminal itself turns each line feed into two bytes.
  CHECK(on_terminal({"get", key, "--node", address}) == "\\x1b[31mred\tand\r\nmore\r\n");
  CHECK(on_terminal({"scan", "--node", address}) == "k\\x1b[2J\\x0a\r\n");
  CHECK(cluster.henge({"get", key}).out == value + "\n");
  CHECK(cluster.henge({"scan"}).out == key + "\n");
}

TEST_CASE("the status lists moves under way before those that wait, and at most eight") {
  Status status;
  CHECK_THAT(cli::render_status(status), !Contains("PARTITION"));

  status.moves = {{.partition = 2, .from = "a", .to = "\x1b[2J"},
                  {.partition = 30, .from = "a", .to = "b", .bytes_done = 512, .bytes_total = 2048},
                  {.partition = 1, .from = "b", .to = "a"}};
  CHECK_THAT(uncoloured(cli::render_status(status)),
             EndsWith("\nPARTITION  FROM  TO       MOVE\n"
                      "       30  a     b        ███░░░░░░░░░ 512 B of 2.0 KiB\n"
                      "        1  b     a        waiting\n"
                      "        2  a     \\x1b[2J  waiting\n"));

  for (std::uint32_t partition = 3; partition < 8; ++partition) {
    status.moves.push_back({.partition = partition, .from = "a", .to = "b"});
  }
  const std::string eighth = "        7  a     b        waiting\n";
  CHECK_THAT(uncoloured(cli::render_status(status)), EndsWith(eighth));
  status.moves.push_back({.partition = 8, .from = "a", .to = "b"});
  CHECK_THAT(uncoloured(cli::render_status(status)), EndsWith(eighth + "and 1 more\n"));
}

TEST_CASE("the partitions are drawn by their primaries, moves and outages, in lines") {
  const std::string odd = "b\x1b[2J";
  Status status;
  status.members = {{.name = "a"}, {.name = odd}};
  status.table = {{"a", odd}, {odd, "a"}, {"a"}, {odd}, {odd}, {"a"}};
  status.moves = {{.partition = 2}, {.partition = 3}};
  status.unavailable = {{.partition = 3}};
  CHECK(uncoloured(cli::render_partitions(status, 4)) ==
        "Primaries:  1 a   2 b\\x1b[2J   > moving   ! unavailable\n12>!\n21\n");
}

TEST_CASE("the watched status fits 80 by 24, and keeps what is wrong in sight") {
  Status status{
      .cluster = "0123456789abcdef", .partitions = GENERATE(1U, 271U, 4096U), .moves_done = 3};
  const int members = GENERATE(3, 200);
  for (int i = 0; i < members; ++i)
    status.members.push_back({.name = "node" + std::to_string(i), .state = MemberState::up});
  status.members.back() = {.name = "zed", .state = MemberState::down};
  status.table.resize(status.partitions, {"node0"});
  status.moves = {{.partition = 0}};
  status.unavailable = {{.partition = status.partitions - 1, .waits_for = "zed"}};
  std::string advice;
  while (advice.size() < 200) advice += "Do this. ";
  status.warnings.resize(GENERATE(1, 30), {"zed", advice + "Then that."});

  const std::string screen = uncoloured(cli::render_screen(status, 80, 24));
  CAPTURE(screen);
  CHECK(std::ranges::count(screen, '\n') < 24);
  std::istringstream lines(screen);
  for (std::string line; std::getline(lines, line);) {
    CHECK(std::ranges::count_if(line, [](char c) { return (c & 0xC0) != 0x80; }) <= 80);
  }
  CHECK_THAT(screen, Contains("\nzed ") && Contains("that.") && Contains("3 of 4 copies made"));
  if (status.warnings.size() == 1) CHECK_THAT(screen, EndsWith("!"));
}

TEST_CASE("an outage of many partitions names only the first") {
  Status status;
  for (std::uint32_t i = 0; i < 135; ++i) status.unavailable.push_back({i, "a"});
  CHECK_THAT(cli::render_status(status),
             Contains("partitions 0, 1, 2, 3, 4, 5, 6, 7 and 127 more\n"));
}

}  // namespace
}  // namespace henge::test
