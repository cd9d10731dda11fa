#include "tools/cli/sources/rdb_server.hpp"

#include <cstdlib>
#include <fstream>
#include <random>

#include "tools/cli/display/terminal.hpp"
#include "tools/cli/display/text.hpp"
#include "tools/cli/files/file_io.hpp"
#include "tools/cli/process/interruption.hpp"
#include "tools/cli/process/local_cluster.hpp"

namespace henge::cli {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr auto poll_interval = 20ms;
constexpr int not_installed = 127;
/// A server refuses a dump that uses more databases than it is set to have.
constexpr int databases = 1024;

std::string random_password() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random());
}

}  // namespace

RdbServer::~RdbServer() {
  child_.reset();
  std::error_code ignored;
  if (!dir_.empty()) fs::remove_all(dir_, ignored);
}

void RdbServer::load(const fs::path& dump, std::chrono::milliseconds timeout) {
  // A server that finds no dump starts empty, and would seem to have loaded it.
  const std::string start = read_up_to(dump, 6).value();
  if (!fs::is_regular_file(dump) || (!start.starts_with("REDIS") && start != "VALKEY")) {
    fail("{} is not a dump of Redis or Valkey", dump.string());
  }
  auto dir = (fs::temp_directory_path() / "henge-import-XXXXXX").string();
  if (::mkdtemp(dir.data()) == nullptr) fail("{}", file_error("create", dir).message);
  dir_ = fs::absolute(dir);
  fs::create_symlink(fs::canonical(dump), dir_ / "dump.rdb");
  access_ = {.password = random_password(), .timeout = timeout};

  std::string failures;
  for (const std::string program : {"redis-server", "valkey-server"}) {
    const auto status = run(program);
    if (!status) return;
    if (*status == not_installed) continue;
    failures += fmt::format("{}{} cannot load {}: {}", failures.empty() ? "" : "; ", program,
                            dump.string(), complaint());
  }
  if (!failures.empty()) fail("{}", failures);
  fail(
      "a dump is read by way of redis-server or valkey-server, and neither is installed: install "
      "one, or import from a running server with redis://HOST:PORT");
}

std::optional<int> RdbServer::run(const std::string& program) {
  address_ = net::Address::parse(free_address().value()).value();
  const fs::path settings = dir_ / "server.conf";
  const fs::path log = dir_ / "server.log";
  fs::remove(log);
  // The password is in a file because other users can see a command's arguments.
  std::ofstream file(settings);
  file << fmt::format("bind {}\nport {}\nrequirepass {}\ndatabases {}\nsave \"\"\n", address_.host,
                      address_.port, access_.password, databases);
  if (!file.flush()) fail("{}", file_error("write", settings).message);
  child_ = ChildProcess::start(
               {.arguments = {program, settings, "--dir", dir_}, .output = log, .errors = log})
               .value();
  Progress progress("Loading the dump");
  while (true) {
    fail_if_interrupted();
    if (const auto status = child_->wait(poll_interval)) return status;
    if (serves()) return std::nullopt;
    progress.show(0, 0, "in " + program);
  }
}

bool RdbServer::serves() const {
  try {
    return RedisConnection(address_, access_).try_call({"DBSIZE"}).kind ==
           net::Reply::Kind::integer;
  } catch (const std::runtime_error&) {
    return false;  // It does not listen yet.
  }
}

/// The log's first warning about the dump, or else its last line.
std::string RdbServer::complaint() const {
  constexpr std::string_view warning_mark = " # ";
  std::ifstream log(dir_ / "server.log");
  std::string last = "it ended without a word, as it does when memory runs out";
  for (std::string line; std::getline(log, line);) {
    const std::size_t mark = line.find(warning_mark);
    if (mark == std::string::npos) continue;
    const std::string warning = line.substr(mark + warning_mark.size());
    if (warning.find("RDB") != std::string::npos || warning.find(" DB") != std::string::npos) {
      return warning;
    }
    if (!warning.starts_with("WARNING")) last = warning;
  }
  return last;
}

}  // namespace henge::cli
