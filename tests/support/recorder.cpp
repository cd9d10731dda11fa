#include "tests/support/recorder.hpp"

#include <random>

#include "tests/support/eventually.hpp"
#include "tests/support/keys.hpp"

namespace henge::test {
namespace {

using namespace std::chrono_literals;
using Outcome = Operation::Outcome;

constexpr int pipeline_depth = 3;
/// Values grow with every append, so the clients take their time.
constexpr auto pace = 10ms;

}  // namespace

Recorder::Recorder(const Strings& addresses, std::uint32_t partitions)
    : keys_(key_per_partition(partitions, "history:")) {
  for (const std::string& address : addresses + addresses) {
    threads_.emplace_back([this, address, client = threads_.size()](const std::stop_token& stop) {
      run(stop, address, client);
    });
  }
}

void Recorder::run(const std::stop_token& stop, const std::string& address, std::uint64_t client) {
  std::mt19937_64 random(client);
  std::optional<Connection> connection;
  for (; !stop.stop_requested(); std::this_thread::sleep_for(pace)) {
    try {
      if (!connection) connection.emplace(address);
      exchange(*connection, keys_[random() % keys_.size()], random(), client);
    } catch (const std::runtime_error&) {
      connection.reset();
    }
  }
}

void Recorder::exchange(Connection& connection, const std::string& key, std::uint64_t choices,
                        std::uint64_t client) {
  std::vector<History::Id> sent;
  for (int each = 0; each < pipeline_depth; ++each) {
    const bool append = ((choices >> each) & 1) != 0;
    std::unique_lock lock(mutex_);
    sent.push_back(history_.begin(key, append, client));
    const std::string token = history_[sent.back()].text;
    lock.unlock();
    connection.send(append ? Strings{"APPEND", key, token} : Strings{"GET", key});
  }
  for (const History::Id id : sent) {
    const std::string reply = show(connection.receive());
    const std::scoped_lock lock(mutex_);
    if (reply.starts_with("-TRYAGAIN")) {
      history_.end(id, Outcome::refused);
    } else if (!reply.starts_with('-')) {
      history_.end(id, Outcome::done, reply == "(nil)" ? "" : reply);
    } else if (!reply.starts_with("-UNCERTAIN")) {
      unexpected_reply_ = reply;
    }
  }
}

std::size_t Recorder::succeeded() {
  const std::scoped_lock lock(mutex_);
  return history_.count(Outcome::done);
}

void Recorder::await_progress(std::size_t operations) {
  const std::size_t target = succeeded() + operations;
  if (!eventually([&] { return succeeded() >= target; })) {
    throw std::runtime_error("the recorded clients make no progress");
  }
}

std::optional<std::string> Recorder::finish(const std::string& address) {
  for (std::jthread& thread : threads_) thread.request_stop();
  threads_.clear();
  if (unexpected_reply_) return unexpected_reply_;
  Connection connection(address);
  std::map<std::string, std::string> last_values;
  for (const std::string& key : keys_) {
    std::string value = connection({"GET", key});
    if (value.starts_with('-')) return value;
    last_values[key] = value == "(nil)" ? "" : value;
  }
  return history_.violation(last_values);
}

}  // namespace henge::test
