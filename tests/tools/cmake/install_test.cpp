// The installed package, as a project outside the checkout uses it.
#include "tests/support/catch.hpp"

#include "tests/support/process.hpp"

namespace henge::test {
namespace {

using namespace std::string_literals;

const std::filesystem::path source_dir = HENGE_SOURCE_DIR;

std::string succeed(const Strings& command) {
  return output_of(run(command));
}

/// Builds `source` against the package under `prefix`, runs it, and gives its output.
std::string build_and_run(const TempDir& prefix, const std::string& library,
                          const std::string& source, const Strings& cmake_flags = {}) {
  const TempDir project;
  project.write("main.cpp", source);
  project.write("CMakeLists.txt",
                "cmake_minimum_required(VERSION 3.25)\n"
                "project(user CXX)\n"
                "find_package(henge 0.1 REQUIRED)\n"
                "add_executable(user main.cpp)\n"
                "target_link_libraries(user PRIVATE " +
                    library + ")\n");
  // The same compiler and flags, as a library built with a sanitizer needs its runtime.
  succeed(Strings{"cmake", "-S", project.path(), "-B", project / "build", "-G", HENGE_GENERATOR,
                  "-DCMAKE_PREFIX_PATH=" + prefix.path().string(),
                  "-DCMAKE_CXX_COMPILER="s + HENGE_CXX_COMPILER,
                  "-DCMAKE_CXX_FLAGS="s + HENGE_CXX_FLAGS} +
          cmake_flags);
  succeed({"cmake", "--build", project / "build"});
  return succeed({"env", "--chdir", project.path(), "build/user"});
}

TEST_CASE("the README's example is the one that is tested") {
  const auto readme = read_file(source_dir / "README.md");
  const auto start = readme.find("```cpp\n");
  REQUIRE(start != std::string::npos);
  CHECK(readme.substr(start).starts_with(
      "```cpp\n" + read_file(source_dir / "tools/examples/embed.cpp") + "```\n"));
}

TEST_CASE("the manual's example of a cluster in a test is the one that is run") {
  CHECK_THAT(
      read_file(source_dir / "docs/library.md"),
      Contains("```cpp\n" + read_file(source_dir / "tools/examples/rebalance_test.cpp") + "```\n"));
}

TEST_CASE("the installed package builds the example, and placement without RocksDB or Boost") {
  const TempDir prefix;
  succeed({"cmake", "--install", HENGE_BINARY_DIR, "--prefix", prefix.path()});
  CHECK(succeed({prefix / "bin/henge", "--version"}).starts_with("henge "));

  const auto example = read_file(source_dir / "tools/examples/embed.cpp");
  CHECK(build_and_run(prefix, "henge::henge", example) == "hello\n");

  const std::string cluster =
      "#include <henge/testing.hpp>\n"
      "#include <cstdio>\n"
      "int main() { std::puts(henge::testing::Cluster::start({1})->names()[0].c_str()); }\n";
  CHECK(build_and_run(prefix, "henge::testing", cluster) == "n1\n");

  const std::string placement =
      "#include <henge/placement.hpp>\n"
      "#include <cstdio>\n"
      "int main() { std::printf(\"%d\", henge::placement::jump_hash(256, 1024)); }\n";
  CHECK(build_and_run(prefix, "henge::placement", placement,
                      {"-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON",
                       "-DCMAKE_DISABLE_FIND_PACKAGE_PkgConfig=ON"}) == "520");
}

}  // namespace
}  // namespace henge::test
