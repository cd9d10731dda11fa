// What the program does before it talks to any cluster.
#include "tests/support/catch.hpp"

#include "tests/support/connection.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/settings/values.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;

TEST_CASE("the program names its version and its formats") {
  const auto version = run_henge({"--version"});
  CHECK(version.status == 0);
  CHECK(version.out.starts_with("henge 0."));
  CHECK(version.out.ends_with(
      "data directory format 2\ncluster map format 2\npeer protocol 2\nbackup format 2\n"));
}

TEST_CASE("wrong usage exits 2 and writes only to stderr") {
  const auto wrong = run_henge(GENERATE(Strings{}, Strings{"frobnicate"}, Strings{"keeper"},
                                        Strings{"get", "--node", free_address()},
                                        Strings{"get", "k", "--node", "127.0.0.1"},
                                        Strings{"set-replicas", "-1", "--node", free_address()}));
  CHECK(wrong.status == 2);
  CHECK(wrong.out.empty());
  CHECK(contains(wrong.err, "--help"));
}

TEST_CASE("a node listens on loopback by default") {
  const auto help = run_henge({"serve", "--help"});
  CHECK(help.status == 0);
  // The form is CLI11's, and depends on its version.
  CHECK_THAT(help.out, Contains("--listen HOST:PORT=127.0.0.1:7379") ||
                           Contains("--listen HOST:PORT [127.0.0.1:7379]"));
}

TEST_CASE("sizes and times take units") {
  CHECK(*cli::parse_size("4096") == 4096);
  CHECK(*cli::parse_size("512MiB") == 512 << 20);
  CHECK(*cli::parse_size("1.5 kb") == 1500);
  CHECK(*cli::parse_duration("250ms") == 250ms);
  CHECK(*cli::parse_duration("1.5") == 1500ms);
  CHECK(*cli::parse_duration("2m") == 120s);
  for (const auto* text : {"", "MiB", "-1", "1x", "nan", "inf", "1e3", "99999999999999999999"}) {
    CAPTURE(text);
    CHECK_FALSE(cli::parse_size(text));
    CHECK_FALSE(cli::parse_duration(text));
  }
}

TEST_CASE("a size or time is never rounded to zero, and one too large is refused with the limit") {
  CHECK(*cli::parse_size("0.4") == 1);
  CHECK(*cli::parse_duration("0.0001s") == 1ms);
  CHECK(*cli::parse_duration("0") == 0ms);
  CHECK(cli::parse_size("8192TiB"));
  CHECK(cli::parse_duration("25000d"));
  CHECK_THAT(cli::parse_size("8193TiB").error().message, Contains("up to 8192TiB"));
  const auto wrong = run_henge({"put", "k", "v", "--ttl", "26000d", "--node", free_address()});
  CHECK(wrong.status == 2);
  CHECK_THAT(wrong.err, Contains("--ttl") && Contains("up to 25000d"));
}

TEST_CASE("a terminal is shown control characters, and never given them") {
  CHECK(cli::printable("café 😀") == "café 😀");
  CHECK(cli::printable("\x1b[2J\r\n", "\n") == "\\x1b[2J\\x0d\n");
  CHECK(cli::printable("\xc2\x9b|\xff|\xc0\x80|\xe2\x82") == R"(\xc2\x9b|\xff|\xc0\x80|\xe2\x82)");
}

}  // namespace
}  // namespace henge::test
