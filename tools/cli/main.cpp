// The `henge` program.
#include <fmt/core.h>

#include "cluster/map/cluster_map.hpp"
#include "tools/cli/subcommands.hpp"

namespace {

std::string version() {
  return fmt::format("henge {}\ncluster map format {}", HENGE_VERSION, henge::cluster::map_format);
}

}  // namespace

int main(int argc, char** argv) {
  using namespace henge::cli;
  return static_cast<int>(Command::run_program(argc, argv, version(), add_subcommands));
}
