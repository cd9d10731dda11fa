// `henge serve`: runs one node until it is told to stop, or its membership ends.
#include <poll.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "cluster/runtime/runtime.hpp"
#include "engine/rocks/priority.hpp"
#include "tools/cli/commands/subcommands.hpp"
#include "tools/cli/process/allocator.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/settings/serve_settings.hpp"
#include "tools/cli/settings/target.hpp"

namespace henge::cli {
namespace {

constexpr std::chrono::milliseconds poll_interval{50};

/// Set when the node has ended by itself.
std::atomic<bool> ended = false;

/// A pipe that nobody reads must not keep the program from ending.
bool wait_for_room_in_stderr() {
  for (pollfd stream{.fd = STDERR_FILENO, .events = POLLOUT};
       ::poll(&stream, 1, poll_interval.count()) <= 0;) {
    if (interrupted || ended) return false;
  }
  return true;
}

LogHandler log_to_stderr(LogLevel least) {
  const auto level_of = [](LogLevel level) {
    using namespace spdlog::level;
    return std::array{debug, info, warn, err}.at(static_cast<std::size_t>(level));
  };
  const auto logger = std::make_shared<spdlog::logger>(
      "henge", std::make_shared<spdlog::sinks::stderr_color_sink_mt>());
  logger->set_pattern("%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  logger->set_level(level_of(least));
  return [=](LogLevel level, std::string_view message) {
    if (level < least || !wait_for_room_in_stderr()) return;
    logger->log(level_of(level), spdlog::string_view_t(message.data(), message.size()));
  };
}

void prepare_process() {
  catch_interruptions();
  // A closed log is an error to handle, and no reason to end.
  std::signal(SIGPIPE, SIG_IGN);

  if (rlimit descriptors{}; ::getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
    descriptors.rlim_cur = descriptors.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &descriptors);
  }
  engine::start_low_priority_threads();
}

Result<Exit> refuse(const Error& error) {
  if (error.code == Errc::invalid_argument) return wrong_usage(error.message);
  return error;
}

Result<Exit> serve(Settings& settings, ServeOptions& options) {
  const auto foreign_variables = settings.apply();
  if (!foreign_variables) return refuse(foreign_variables.error());
  if (options.node.dir.empty()) return wrong_usage("--dir is required (see `henge serve --help`)");
  prepare_process();
  const LogHandler log = log_to_stderr(options.log_level);
  options.node.log = log;

  runtime::Launch launch{default_address, [] { return interrupted.load(); }};
  if (!options.password_file.empty() || !options.secret_file.empty() ||
      !options.etcd_password_file.empty()) {
    launch.reread_secrets = [&options](NodeOptions& node) { return reread_secrets(options, node); };
  }
  const auto opened = runtime::Runtime::open(options.node, launch);
  if (!opened && interrupted && opened.error().code == Errc::closed) return Exit::done;
  if (!opened) return refuse(opened.error());
  runtime::Runtime& node = **opened;
  for (const std::string& variable : *foreign_variables) {
    node.log(LogLevel::warning, variable + " is not a setting, and is ignored");
  }
  node.log(LogLevel::info, fmt::format("{} is listening on {}", node.name(), node.address()));

  std::optional<Result<void>> end;
  for (AllocatorTuner allocator(options.node.memory); !end && !interrupted; allocator.adjust()) {
    end = node.wait_for_end(poll_interval);
  }
  ended = true;
  node.close();
  if (end && !*end) return end->error();
  log(LogLevel::info, node.name() + (end ? " has left the cluster" : " has stopped"));
  return Exit::done;
}

}  // namespace

void add_serve(Subcommand program) {
  auto command = program.subcommand("serve", "Run a node");
  command.footer(
      "Each setting can also be a variable (HENGE_FAILURE_TIMEOUT=2s) or a line of the --config\n"
      "file (failure-timeout = \"2s\"). A flag beats a variable, which beats the file.\n"
      "On SIGTERM the node hands its partitions to their other copies and stops. It stays a "
      "member.");
  auto& options = command.state<ServeOptions>();
  auto& settings = command.state<Settings>();
  settings.declare(command, serve_settings(options));
  command.action([&] { return serve(settings, options); });
}

}  // namespace henge::cli
