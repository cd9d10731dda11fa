#include "tools/cli/process/local_cluster.hpp"

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fstream>
#include <thread>

#include "henge/henge.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/process/interruption.hpp"

namespace henge::cli {
namespace {

using namespace std::chrono_literals;

constexpr auto poll_interval = 20ms;
constexpr auto answer_limit = 2s;

}  // namespace

Result<std::string> free_address() {
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  const int probe = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const bool bound = ::bind(probe, generic, size) == 0 && ::getsockname(probe, generic, &size) == 0;
  Result<std::string> result = fmt::format("127.0.0.1:{}", ntohs(address.sin_port));
  if (!bound) result = file_error("find a free port on", "127.0.0.1");
  ::close(probe);
  return result;
}

LocalCluster::~LocalCluster() {
  nodes_.clear();
  std::error_code ignored;
  if (!dir_.empty()) std::filesystem::remove_all(dir_, ignored);
}

void LocalCluster::start(const std::string& name) {
  const std::string address = free_address().value();
  std::vector<std::string> arguments{std::filesystem::read_symlink("/proc/self/exe"), "serve"};
  if (nodes_.empty()) {
    auto dir = (std::filesystem::temp_directory_path() / "henge-demo-XXXXXX").string();
    if (::mkdtemp(dir.data()) == nullptr) fail("{}", file_error("create", dir).message);
    dir_ = dir;
    address_ = address;
    dashboard_ = free_address().value();
    arguments.insert(arguments.end(), {"--http", dashboard_});
  } else {
    arguments.insert(arguments.end(), {"--join", address_});
  }
  arguments.insert(arguments.end(), {"--dir", dir_ / name, "--name", name, "--listen", address});
  launches_[name] = {address, arguments};
  restart(name);
}

void LocalCluster::restart(const std::string& name) {
  const auto& [address, arguments] = launches_.at(name);
  nodes_[name] = ChildProcess::start({.arguments = arguments, .errors = log_of(name)}).value();
  while (!Client::connect({address}, {.timeout = answer_limit})) {
    fail_if_interrupted();
    check_alive();
    std::this_thread::sleep_for(poll_interval);
  }
}

void LocalCluster::await_exit(const std::string& name) {
  while (!nodes_.at(name)->wait(poll_interval)) fail_if_interrupted();
  check_alive(name);
  nodes_.erase(name);
}

void LocalCluster::check_alive(const std::string& leaver) const {
  for (const auto& [name, child] : nodes_) {
    const auto status = child->wait({});
    if (!status || (name == leaver && *status == 0)) continue;
    std::ifstream log(log_of(name));
    std::string last = "its log is empty";
    for (std::string line; std::getline(log, line);) last = line;
    fail("node {} ended with status {}: {}", name, *status, last);
  }
}

}  // namespace henge::cli
