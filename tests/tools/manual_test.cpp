// The manual's shell examples, run as they are written but for their ports.
#include "tests/support/catch.hpp"

#include <fmt/core.h>

#include <array>

#include "tests/support/connection.hpp"

namespace henge::test {
namespace {

const std::filesystem::path source_dir = HENGE_SOURCE_DIR;
/// Those that the examples use. The first is the default.
constexpr std::array<std::string_view, 4> ports{"7379", "7380", "7381", "8379"};

/// Stops at the first failure and leaves no node behind. redis-cli prints as it does to a terminal.
constexpr std::string_view preamble = R"(set -e
trap 'kill -9 $(jobs -p) 2>/dev/null || true; wait' EXIT
redis-cli() { command redis-cli --no-raw "$@"; }
)";

Strings lines_of(const std::string& text) {
  std::istringstream stream(text);
  Strings lines;
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

struct Step {
  std::string command;
  std::string shown;  ///< What the page says that it prints.
};

/// A whole `sh` block is one step, and so is each command of a `console` block. Blocks that build
/// Henge are left out.
std::vector<Step> steps_of(const std::string& page) {
  std::vector<Step> steps;
  std::string fence;
  for (const std::string& line : lines_of(page)) {
    if (line.starts_with("```")) {
      fence = line;
      if (fence == "```sh") steps.emplace_back();
    } else if (fence == "```sh") {
      steps.back().command.append(line).append("\n");
    } else if (fence == "```console" && line.starts_with("$ ")) {
      steps.push_back({line.substr(2)});
    } else if (fence == "```console") {
      steps.back().shown.append(line).append("\n");
    }
  }
  std::erase_if(steps, [](const Step& step) { return step.command.starts_with("tools/dev "); });
  return steps;
}

/// With ${port_7379} for 7379, and so on.
std::string with_port_variables(std::string page) {
  for (const std::string_view port : ports) {
    const std::string variable = fmt::format("${{port_{}}}", port);
    for (auto at = page.find(port); at != std::string::npos;
         at = page.find(port, at + variable.size())) {
      page.replace(at, port.size(), variable);
    }
  }
  return page;
}

/// Of a status, only the members and their states are the same in every run.
std::string member_states(const std::string& status) {
  std::string states;
  for (const std::string& line : lines_of(status)) {
    std::istringstream words(line);
    std::string name;
    std::string address;
    std::string state;
    words >> name >> address >> state;
    if (address.starts_with("127.")) states.append(name).append(" is ").append(state).append("\n");
  }
  return states;
}

/// Runs the page's steps in one shell, checks what they print, and gives the output of the last.
std::string follow(const std::filesystem::path& file, const Strings& variables = {}) {
  const std::vector<Step> steps = steps_of(with_port_variables(read_file(source_dir / file)));
  const std::string first = free_address();
  REQUIRE_FALSE(steps.empty());
  const TempDir scratch;
  std::string script(preamble);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    script += fmt::format("{{ {}\n}} >\"$TMPDIR/{}\"\n", steps[i].command, i);
  }
  const std::string program_dir = std::filesystem::path(henge_program()).parent_path();
  Strings environment{fmt::format("PATH={}:{}", program_dir, std::getenv("PATH")),
                      "TMPDIR=" + scratch.path().string(), "HENGE_NODE=" + first,
                      "HENGE_LISTEN=" + first};
  for (const std::string_view port : ports) {
    environment.push_back(
        fmt::format("port_{}={}", port, port_of(port == ports[0] ? first : free_address())));
  }
  output_of(
      run({"bash", scratch.write("script", script)}, {.environment = environment + variables}));
  std::string printed;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const auto& [command, shown] = steps[i];
    printed = read_file(scratch / std::to_string(i));
    INFO(command);
    if (command.starts_with("henge status")) {
      CHECK(member_states(printed) == member_states(shown));
    } else if (command.starts_with("henge locate")) {
      CHECK_THAT(printed, StartsWith(shown.substr(0, shown.find(':') + 1)));
    } else if (!command.ends_with('\n')) {
      CHECK(printed == shown);
    }
  }
  return printed;
}

TEST_CASE("the README's cluster works as it is written") {
  // With fewer partitions than the default, the joins cost less.
  CHECK_THAT(follow("README.md", {"HENGE_PARTITIONS=6"}), EndsWith("\"hello\"\n"));
}

TEST_CASE("the tutorial prints what it shows") {
  follow("docs/tutorial.md");
}

TEST_CASE("the man page has an entry for each subcommand") {
  const std::string page = read_file(source_dir / "tools/package/henge.1");
  const std::string help = output_of(run_henge({"help"}));
  const Strings listed = lines_of(help.substr(help.find("  serve ")));
  REQUIRE(listed.size() > 20);
  for (const std::string& line : listed) {
    if (line.find_first_not_of(' ') != 2) continue;
    std::string entry = ".TP\n.B ";
    for (const char letter : line.substr(2, line.find_first_of(", ", 2) - 2)) {
      entry += letter == '-' ? "\\-" : std::string(1, letter);
    }
    CAPTURE(entry);
    CHECK((contains(page, entry + ' ') || contains(page, entry + '\n')));
  }
}

}  // namespace
}  // namespace henge::test
