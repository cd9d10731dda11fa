// The greeted connections that carry the core's frames: one to each peer on each lane.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string_view>
#include <utility>

#include "cluster/runtime/threads/worker.hpp"

namespace henge::runtime {

using cluster::Lane;
using cluster::MemberId;

/// Every method but loop() and isolated() needs a turn.
class Links {
 public:
  /// `on_loss` runs in a turn, when a link has broken.
  Links(SharedCore& shared, Worker& worker, std::function<void()> on_loss)
      : shared_(shared), worker_(worker), on_loss_(std::move(on_loss)) {}

  /// Where the streams must be.
  net::Loop& loop() { return worker_.loop(); }

  /// Replaces any link on that lane, and tells the core, which there must be.
  void add(MemberId peer, std::uint64_t incarnation, std::uint32_t protocol, Lane lane,
           std::unique_ptr<net::Stream> stream);
  bool has(MemberId peer, Lane lane) const { return links_.contains({peer, lane}); }

  void send(MemberId peer, Lane lane, std::string_view frame);
  std::size_t backlog(MemberId peer, Lane lane) const;
  std::uint64_t arrivals(MemberId peer, Lane lane) const;
  bool all_written() const;

  /// Closes the links that lead to an earlier start of the peer, and tells the core.
  void drop_older_than(MemberId peer, std::uint64_t incarnation);
  /// While it is isolated it has no links and takes none. It tells the core.
  void set_isolated(bool isolated);
  bool isolated() const { return isolated_; }
  // These do not tell the core.
  void drop(MemberId peer, Lane lane);
  void drop_all();

 private:
  class LinkConnection;

  LinkConnection* find(MemberId peer, Lane lane) const;
  void lose(MemberId peer, Lane lane);

  SharedCore& shared_;
  Worker& worker_;
  const std::function<void()> on_loss_;
  std::map<std::pair<MemberId, Lane>, LinkConnection*> links_;
  std::atomic<bool> isolated_ = false;
};

}  // namespace henge::runtime
