// One node's dealings with its cluster's key in one etcd. entry.hpp says what the key can hold.
#pragma once

#include <boost/asio/steady_timer.hpp>

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "cluster/core/peers/host.hpp"
#include "cluster/runtime/etcd/client.hpp"
#include "cluster/runtime/etcd/entry.hpp"

namespace henge::etcd {

/// For its loop's thread, but for the constructor, usable() and trouble(). Tasks throw a
/// net::Failure.
class MapKey : public std::enable_shared_from_this<MapKey> {
 public:
  using Offer = std::function<void(cluster::ClusterMap)>;

  /// `map` names the etcd.
  MapKey(net::Loop& loop, cluster::ClusterMap map, cluster::MemberId self,
         const EtcdCredentials& credentials, LogHandler log);

  /// Fails unless the key is free or this cluster's. It changes nothing.
  net::Task<> check();
  /// The same, but takes the key if it is free.
  net::Task<> claim();

  /// Watches and probes the key until stop().
  void start();
  void stop();
  /// The node has this map now. `offer` gets newer ones.
  void follow(const cluster::ClusterMap& map, Offer offer);
  /// Whether etcd has lately shown a key that a swap could replace.
  bool usable() const;
  /// Why not. Empty if nothing is known to be wrong.
  std::string trouble() const;
  void set_password(const std::string& password) { client_.set_password(password); }

  net::Task<> swap(const cluster::ClusterMap& base, const cluster::ClusterMap& next_map,
                   cluster::SwapAnswer& answer);

 private:
  using Clock = std::chrono::steady_clock;

  static net::Task<> keep_probing(std::shared_ptr<MapKey> self);
  static net::Task<> keep_watching(std::shared_ptr<MapKey> self);

  /// Fails if the value is not this cluster's.
  std::optional<Entry> own_entry(const Value& value) const;
  /// Reads the key, and does what it calls for. Returns whether it is usable.
  net::Task<bool> probe();
  net::Task<> check_writable();
  net::Task<> attend(RollCall roll);
  net::Task<> rewrite(const Entry& entry);
  void note_probe(bool usable);
  void learn(const cluster::ClusterMap& map);
  void probe_soon();
  /// Logs each trouble once, and the end of it.
  void report(const std::string& trouble);

  net::Loop& loop_;
  const cluster::MemberId self_;
  const std::string prefix_;
  const std::string key_;
  const LogHandler log_;
  Client client_;

  /// The newest map that this node has had, from etcd or from a peer.
  cluster::ClusterMap newest_;
  cluster::Version adopted_;
  Offer offer_;
  Reading reading_;
  boost::asio::steady_timer pause_;
  bool hurried_ = false;
  bool stopped_ = false;
  mutable std::mutex trouble_mutex_;  ///< For changes, and for other threads.
  std::string trouble_;
  Clock::time_point writable_until_;
  Clock::time_point in_touch_until_;
  Clock::time_point swaps_from_;
  std::atomic<Clock::time_point> usable_until_{};
};

}  // namespace henge::etcd
