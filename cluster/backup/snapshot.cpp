#include "cluster/backup/snapshot.hpp"

#include <condition_variable>
#include <mutex>

namespace henge::backup {
namespace {

using namespace std::chrono_literals;

/// A third of the time for which a member keeps an idle snapshot.
constexpr auto keep_interval = 20s;
/// A partition that is just moving fails the whole snapshot, which is soon worth another try.
constexpr auto retry_pause = 50ms;
constexpr auto retry_time = 3s;

}  // namespace

Result<std::unique_ptr<Snapshot>> Snapshot::take(api::Channel& channel, std::uint32_t partitions) {
  const auto give_up_at = std::chrono::steady_clock::now() + retry_time;
  const auto ask = [&] { return channel.call(api::Intent::read_cluster, {"HENGE", "SNAPSHOT"}); };
  auto reply = ask();
  while (!reply && reply.error().code == Errc::try_again &&
         std::chrono::steady_clock::now() < give_up_at) {
    std::this_thread::sleep_for(retry_pause);
    reply = ask();
  }
  if (!reply) return reply.error();
  std::vector<Part> parts;
  for (const net::Reply& part : reply->elements) {
    if (part.elements.size() == 2) parts.push_back({part.elements[0].text, part.elements[1].text});
  }
  if (parts.size() != partitions || reply->elements.size() != partitions) {
    return Error{Errc::corruption, "a node's reply to SNAPSHOT is malformed"};
  }
  return std::unique_ptr<Snapshot>(new Snapshot(channel, std::move(parts)));
}

Snapshot::Snapshot(api::Channel& channel, std::vector<Part> parts)
    : channel_(channel),
      parts_(std::move(parts)),
      keeping_([this](const std::stop_token& stop) { keep(stop); }) {}

Result<net::Reply> Snapshot::page(std::uint32_t partition, std::string_view cursor) {
  reading_ = partition;
  return channel_.call(api::Intent::read_cluster, {"HENGE", "PAGE", parts_.at(partition).member,
                                                   std::to_string(partition), cursor});
}

void Snapshot::keep(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable_any stopped;
  std::unique_lock lock(mutex);
  while (!stopped.wait_for(lock, stop, keep_interval, [&] { return stop.stop_requested(); })) {
    for (std::size_t number = reading_; number < parts_.size() && !stop.stop_requested();
         ++number) {
      // A snapshot that is lost is reported by its next page.
      static_cast<void>(channel_.call(api::Intent::read_cluster,
                                      {"HENGE", "PAGE", parts_[number].member,
                                       std::to_string(number), parts_[number].cursor, "KEEP"}));
    }
  }
}

}  // namespace henge::backup
