#include "tools/cli/interruption.hpp"

#include <atomic>
#include <csignal>

namespace henge::cli {
namespace {

std::atomic<bool> signalled = false;

}  // namespace

void catch_interruptions() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    std::signal(number, [](int) { signalled = true; });
  }
}

bool interrupted() {
  return signalled;
}

}  // namespace henge::cli
