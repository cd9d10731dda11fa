#include "cluster/runtime/peers/links.hpp"

#include <algorithm>
#include <atomic>

#include "cluster/core/peers/messages.hpp"
#include "net/frame.hpp"

namespace henge::runtime {
namespace {

/// A peer that lets this much pile up loses its link. The core keeps far less in flight.
constexpr std::size_t max_backlog_bytes = net::max_frame_bytes;
constexpr std::size_t max_kept_buffer_bytes = std::size_t{4} << 20;

}  // namespace

class Links::LinkConnection final : public Connection, public Watchdog::Listener {
 public:
  LinkConnection(Links& links, MemberId peer, std::uint64_t incarnation, std::uint32_t protocol,
                 Lane lane, std::unique_ptr<net::Stream> stream)
      : Connection(links.worker_, std::move(stream), true),
        links_(links),
        peer_(peer),
        incarnation_(incarnation),
        lane_(lane),
        watchdog_(links.worker_.watchdog()) {
    if (lane == Lane::control && protocol >= cluster::majority_level) listen_to_watchdog(*this);
  }
  ~LinkConnection() override { watchdog_.remove(*this); }

  std::uint64_t incarnation() const { return incarnation_; }
  std::size_t backlog() const { return queued_frames_.size() + output_bytes_; }

  std::uint64_t arrivals() const { return arrivals_; }

  void send(std::string_view frame) {
    overflowed_ = overflowed_ || backlog() > max_backlog_bytes;
    if (!overflowed_) net::append_frame(queued_frames_, frame);
    mark_output_pending();
  }

  void drop() {
    dropped_ = true;
    mark_output_pending();
  }

 private:
  void say_busy() override {
    std::string message;
    std::string frame;
    append_message(cluster::Busy{}, message);
    net::append_frame(frame, message);
    interject(frame);
  }

  std::span<char> space() override {
    return frames_.empty() && intact_ ? reader_.space() : std::span<char>();
  }

  bool received(std::size_t size) override {
    ++arrivals_;
    intact_ = reader_.received(size, frames_);
    return !frames_.empty() || !intact_;
  }

  void feed() override {
    if (dropped_) return;
    cluster::Core& core = *links_.shared_.core();
    for (const std::string_view frame : frames_) {
      if (!core.receive(peer_, lane_, frame)) return give_up("a frame is malformed");
    }
    frames_.clear();
    if (!intact_) return give_up(intact_.error().message);
    if (overflowed_) return give_up("it reads too slowly");
    if (broken() || at_end()) links_.lose(peer_, lane_);
  }

  void collect() override {
    if (dropped_) return retire();
    if (overflowed_) request_turn();
    if (writing()) return;
    if (output.capacity() > max_kept_buffer_bytes) output.shrink_to_fit();
    output.swap(queued_frames_);
    output_bytes_ = output.size();
  }

  void written() override { output_bytes_ = 0; }

  void give_up(std::string_view reason) {
    links_.shared_.log(LogLevel::warning, "closed a link to {}: {}",
                       links_.shared_.core()->map().name_of(peer_), reason);
    links_.lose(peer_, lane_);
  }

  Links& links_;
  const MemberId peer_;
  const std::uint64_t incarnation_;
  const Lane lane_;
  Watchdog& watchdog_;
  std::atomic<std::size_t> output_bytes_ = 0;
  std::atomic<std::uint64_t> arrivals_ = 0;

  // Under the lock.
  std::string queued_frames_;
  bool overflowed_ = false;
  bool dropped_ = false;

  // The worker's own.
  net::FrameReader reader_;
  std::vector<std::string_view> frames_;
  Result<void> intact_;
};

void Links::add(MemberId peer, std::uint64_t incarnation, std::uint32_t protocol, Lane lane,
                std::unique_ptr<net::Stream> stream) {
  drop_older_than(peer, incarnation);
  drop(peer, lane);
  auto link =
      std::make_unique<LinkConnection>(*this, peer, incarnation, protocol, lane, std::move(stream));
  links_[{peer, lane}] = link.get();
  worker_.adopt(std::move(link));
  shared_.core()->link_up(peer, lane, protocol);
  // Its greeting began before the node was isolated.
  if (isolated_) lose(peer, lane);
}

Links::LinkConnection* Links::find(MemberId peer, Lane lane) const {
  const auto found = links_.find({peer, lane});
  return found == links_.end() ? nullptr : found->second;
}

void Links::send(MemberId peer, Lane lane, std::string_view frame) {
  if (LinkConnection* link = find(peer, lane)) link->send(frame);
}

std::size_t Links::backlog(MemberId peer, Lane lane) const {
  const LinkConnection* link = find(peer, lane);
  return link == nullptr ? 0 : link->backlog();
}

std::uint64_t Links::arrivals(MemberId peer, Lane lane) const {
  const LinkConnection* link = find(peer, lane);
  return link == nullptr ? 0 : link->arrivals();
}

bool Links::all_written() const {
  return std::ranges::all_of(links_, [](const auto& each) { return each.second->backlog() == 0; });
}

void Links::drop_older_than(MemberId peer, std::uint64_t incarnation) {
  for (const Lane lane : {Lane::control, Lane::data}) {
    const LinkConnection* link = find(peer, lane);
    if (link != nullptr && link->incarnation() < incarnation) lose(peer, lane);
  }
}

void Links::set_isolated(bool isolated) {
  isolated_ = isolated;
  while (isolated && !links_.empty()) {
    const auto [peer, lane] = links_.begin()->first;
    lose(peer, lane);
  }
}

void Links::drop(MemberId peer, Lane lane) {
  if (const auto entry = links_.extract({peer, lane})) entry.mapped()->drop();
}

void Links::drop_all() {
  for (const auto& [key, link] : std::exchange(links_, {})) link->drop();
}

void Links::lose(MemberId peer, Lane lane) {
  drop(peer, lane);
  shared_.core()->link_down(peer, lane);
  on_loss_();
}

}  // namespace henge::runtime
