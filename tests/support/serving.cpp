#include "tests/support/serving.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

#include "tests/support/eventually.hpp"

namespace henge::test {
namespace {

constexpr std::string_view announcement = " is listening on ";

}  // namespace

Serving::Serving(const Strings& flags, const ProcessOptions& options)
    : Serving({}, flags, options) {}

Serving::Serving(const Strings& wrapper, const Strings& flags, const ProcessOptions& options)
    : Process(wrapper + Strings{henge_program(), "serve"} + flags, options) {
  const auto announced = [&] {
    return err().find('\n', err().find(announcement)) != std::string::npos;
  };
  if (!eventually([&] { return announced() || !running(); }) || !announced()) {
    throw std::runtime_error("the node did not start: " + err());
  }
  const std::string log = err();
  const std::size_t middle = log.find(announcement);
  std::istringstream(log.substr(log.rfind(' ', middle - 1))) >> name;
  std::istringstream(log.substr(middle + announcement.size())) >> address;
}

std::string refusal_to_serve(const Strings& flags, int status, const ProcessOptions& options) {
  const Process process(Strings{henge_program(), "serve"} + flags, options);
  if (!eventually([&] { return !process.running() || contains(process.err(), announcement); }) ||
      process.running() || process.wait() != status || !process.out().empty() ||
      std::ranges::count(process.err(), '\n') != 1) {
    throw std::runtime_error(
        fmt::format("expected one line and exit status {}, but got: {}", status, process.err()));
  }
  return process.err();
}

}  // namespace henge::test
