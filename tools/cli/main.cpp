// The `henge` program.
#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <csignal>

#include "cluster/backup/manifest.hpp"
#include "cluster/core/map/cluster_map.hpp"
#include "cluster/core/peers/host.hpp"
#include "engine/rocks/data_directory.hpp"
#include "tools/cli/commands/subcommands.hpp"

namespace {

using namespace henge::cli;

std::string version() {
  return fmt::format(
      "henge {}\ndata directory format {}\ncluster map format {}\npeer protocol {}\n"
      "backup format {}",
      HENGE_VERSION, henge::engine::directory_format, henge::cluster::map_format,
      henge::cluster::peer_protocol, henge::backup::newest_format);
}

/// Otherwise a socket or a data file would get a closed stream's number, and with it our output.
/// The stand-ins for input and output are opened the wrong way, so that using them is still an
/// error.
void occupy_closed_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) >= 0) continue;
    ::open("/dev/null", stream == STDOUT_FILENO ? O_RDONLY : O_WRONLY);
  }
}

/// In the order of --help.
void add_subcommands(Subcommand program) {
  for (const auto add : {add_serve, add_key_commands, add_import, add_export, add_status,
                         add_member_commands, add_keeper, add_check, add_backup, add_restore,
                         add_demo, add_bench, add_plan, add_help_commands}) {
    add(program);
  }
}

}  // namespace

int main(int argc, char** argv) {
  occupy_closed_streams();
  std::signal(SIGXFSZ, SIG_IGN);  // A file too large is an error to handle, as a full disk is.
  return static_cast<int>(Subcommand::run_program(argc, argv, version(), add_subcommands));
}
