#include "cluster/runtime/etcd/map_key.hpp"

#include <fmt/format.h>
#include <boost/asio/redirect_error.hpp>

#include "cluster/core/map/removal.hpp"

// GCC 12 reports Asio's own allocation of coroutine frames, where it has inlined half of it.
#pragma GCC diagnostic ignored "-Wmismatched-new-delete"

namespace henge::etcd {
namespace {

using cluster::ClusterMap;
using net::Failure;

/// Probes keep a live member preferred and a login fresh, so that a failover's swap need not wait.
constexpr std::chrono::milliseconds probe_interval{500};
constexpr std::chrono::milliseconds usable_for = 3 * probe_interval;
/// A trial write goes through etcd's log, so it is rarer than a read.
constexpr std::chrono::seconds write_probe_interval{3};
/// A node that has been out of touch for this long cannot tell a restored etcd from a current one.
/// Before it swaps, it gives the members that can tell the time to start a roll call.
constexpr std::chrono::seconds long_absence{5};
constexpr std::chrono::milliseconds time_to_object = 2 * probe_interval;

template <class T>
const T* as(const std::optional<Entry>& entry) {
  return entry ? std::get_if<T>(&*entry) : nullptr;
}

/// Whether etcd would still hold the claim if this were the newest map.
bool precedes_first_swap(const ClusterMap& map) {
  return map.store.keeper || map.store.since == map.version.epoch;
}

/// The end of a message about giving these members up. Empty if they hold nothing.
std::string risk_of_losing(const ClusterMap& map, const std::vector<cluster::MemberId>& lost) {
  const auto partitions = could_write_alone(map, lost);
  if (partitions.empty()) return {};
  return " (any writes taken alone are then lost, in " + cluster::name_partitions(partitions) + ")";
}

}  // namespace

MapKey::MapKey(net::Loop& loop, ClusterMap map, cluster::MemberId self,
               const EtcdCredentials& credentials, LogHandler log)
    : loop_(loop),
      self_(self),
      prefix_(map.store.etcd.value().prefix),
      key_(prefix_ + "map"),
      log_(std::move(log)),
      client_(loop, map.store.etcd.value().endpoints, credentials),
      newest_(std::move(map)),
      pause_(loop.context()) {}

std::optional<Entry> MapKey::own_entry(const Value& value) const {
  if (!value) return std::nullopt;
  auto entry = decode_entry(*value);
  if (!entry) {
    throw Failure(Errc::refused,
                  fmt::format("cannot use the key {} in etcd: {}", key_, entry.error().message));
  }
  if (owner(*entry) == newest_.cluster) return std::move(*entry);
  throw Failure(Errc::refused,
                fmt::format("the key {} in etcd belongs to another cluster ({}): use another "
                            "--etcd-prefix, or delete the key if that cluster is gone for good",
                            key_, to_string(owner(*entry))));
}

net::Task<> MapKey::check() {
  co_await client_.read(key_, reading_);
  own_entry(reading_.value);
}

net::Task<> MapKey::claim() {
  const Value none;
  const std::string claim = encode_entry(Claim{newest_.cluster});
  const Replacement outcome = co_await client_.replace(key_, none, claim);
  own_entry(outcome.found);
}

void MapKey::start() {
  const cluster::Member* self = newest_.find(self_);
  const bool is_new = self != nullptr && self->incarnation == 0;
  if (is_new || newest_.store.keeper) in_touch_until_ = Clock::now() + long_absence;
  for (const auto task : {keep_probing, keep_watching}) {
    net::spawn(loop_, task(shared_from_this()),
               [](const Result<void>& outcome) { outcome.value(); });
  }
}

void MapKey::stop() {
  stopped_ = true;
  pause_.cancel();
  client_.end_watch();
}

void MapKey::follow(const ClusterMap& map, Offer offer) {
  adopted_ = map.version;
  offer_ = std::move(offer);
  learn(map);
}

bool MapKey::usable() const {
  return Clock::now() < usable_until_.load();
}

std::string MapKey::trouble() const {
  const std::lock_guard lock(trouble_mutex_);
  return trouble_;
}

void MapKey::learn(const ClusterMap& map) {
  if (map.version > newest_.version) newest_ = map;
  if (map.version > adopted_ && offer_) offer_(map);
}

void MapKey::note_probe(bool usable) {
  const auto now = Clock::now();
  if (usable) {
    report({});
    if (now >= in_touch_until_ && newest_.members.size() > 1) swaps_from_ = now + time_to_object;
    in_touch_until_ = now + long_absence;
  }
  usable_until_ = usable && now >= swaps_from_ ? now + usable_for : Clock::time_point();
}

void MapKey::probe_soon() {
  hurried_ = true;
  pause_.cancel();
}

void MapKey::report(const std::string& trouble) {
  if (trouble_ == trouble) return;
  {
    const std::lock_guard lock(trouble_mutex_);
    trouble_ = trouble;
  }
  if (!log_ || stopped_) return;
  log_(trouble.empty() ? LogLevel::info : LogLevel::warning,
       trouble.empty() ? "etcd is in order again" : trouble);
}

net::Task<> MapKey::keep_probing(std::shared_ptr<MapKey> self) {
  while (!self->stopped_) {
    bool usable = false;
    self->hurried_ = false;
    try {
      const bool readable = co_await self->probe();
      if (readable) co_await self->check_writable();
      usable = readable;
    } catch (const Failure& failure) {
      self->report(failure.what());
      // Whatever answers next may be another etcd, with other values at the same revisions.
      self->reading_ = {};
      self->hurried_ = false;
    }
    self->note_probe(usable);
    if (self->hurried_) continue;
    self->pause_.expires_after(probe_interval);
    boost::system::error_code woken;
    co_await self->pause_.async_wait(
        boost::asio::redirect_error(boost::asio::use_awaitable, woken));
  }
}

net::Task<> MapKey::keep_watching(std::shared_ptr<MapKey> self) {
  const std::function<void(const Value&)> take = [&key = *self](const Value& value) {
    if (key.stopped_) throw Failure(Errc::closed, "the map names this etcd no more");
    const std::optional<Entry> entry = key.own_entry(value);
    if (const auto* map = as<ClusterMap>(entry)) return key.learn(*map);
    key.probe_soon();
  };
  while (!self->stopped_) {
    try {
      if (self->trouble_.empty()) co_await self->client_.watch(self->key_, take);
    } catch (const Failure&) {
      // The probe says what is wrong, and finds the member at which to watch next.
      self->probe_soon();
    }
    co_await net::sleep_for(self->loop_, probe_interval);
  }
}

net::Task<bool> MapKey::probe() {
  // Only a map from before the read shows what the read should have found.
  const ClusterMap known = newest_;
  co_await client_.read(key_, reading_);
  const std::optional<Entry> entry = own_entry(reading_.value);
  if (const auto* map = as<ClusterMap>(entry);
      map && (map->version > known.version || *map == known)) {
    learn(*map);
    co_return true;
  }
  if (as<Claim>(entry) != nullptr && precedes_first_swap(known)) co_return true;

  if (const auto* roll = as<RollCall>(entry)) {
    co_await attend(*roll);
  } else if (!known.store.keeper) {
    report("etcd has lost the cluster map or holds an old one: the members will put it back");
    const Entry roll_call = RollCall{newest_, {self_}};
    co_await rewrite(roll_call);
  } else if (entry) {
    report(fmt::format("the key {} in etcd holds an old map of this cluster: delete it", key_));
  } else if (newest_.store.keeper == self_ && !stopped_) {
    // The keeper alone, as any other member may be late to hear that the move is over.
    co_await claim();
    hurried_ = true;
  }
  co_return false;
}

net::Task<> MapKey::check_writable() {
  if (Clock::now() < writable_until_) co_return;
  co_await client_.try_writing(key_);
  writable_until_ = Clock::now() + write_probe_interval;
}

net::Task<> MapKey::attend(RollCall roll) {
  if (roll.answer(self_, newest_)) {
    const Entry answered = std::move(roll);
    co_await rewrite(answered);
    co_return;
  }
  for (const cluster::MemberId id : roll.awaited()) {
    const std::string name = roll.newest.name_of(id);
    const std::string key =
        fmt::format("{}lost/{}/{}", prefix_, raw(roll.newest.version.epoch), name);
    Reading given_up;
    co_await client_.read(key, given_up);
    if (given_up.value) continue;
    report(
        fmt::format("the cluster map cannot go back into etcd until {} shows its own: start it, "
                    "or if it is lost for good, create the key {}{}",
                    name, key, risk_of_losing(roll.newest, {id})));
    co_return;
  }
  if (const auto risk = risk_of_losing(roll.newest, roll.awaited()); !risk.empty()) {
    report("the cluster goes on without the members that were given up" + risk);
  }
  const Entry map = net::must(roll.outcome());
  co_await rewrite(map);
}

/// Whether or not another member comes first, the next probe goes on from there.
net::Task<> MapKey::rewrite(const Entry& entry) {
  const std::string value = encode_entry(entry);
  co_await client_.replace(key_, reading_.value, value);
  reading_ = {};
  hurried_ = true;
}

net::Task<> MapKey::swap(const ClusterMap& base, const ClusterMap& next_map,
                         cluster::SwapAnswer& answer) {
  if (Clock::now() >= in_touch_until_ || Clock::now() < swaps_from_) co_return;
  const std::string value = encode_map(next_map);
  // The whole map is compared, as a restored etcd gives old revisions new meanings.
  const Value expected = encode_map(base);
  Replacement outcome = co_await client_.replace(key_, expected, value);
  std::optional<Entry> entry = own_entry(outcome.found);
  // The base may be there in another form: as a claim, or in an older format.
  const auto* stored = as<ClusterMap>(entry);
  if (stored != nullptr ? *stored == base : as<Claim>(entry) && precedes_first_swap(newest_)) {
    const Value found = outcome.found;
    outcome = co_await client_.replace(key_, found, value);
    entry = own_entry(outcome.found);
    stored = as<ClusterMap>(entry);
  }

  answer.accepted = outcome.done || outcome.found == value;
  if (answer.accepted) {
    answer.current = next_map;
  } else if (stored != nullptr && stored->version > base.version) {
    answer.current = *stored;
  }
  if (answer.current && answer.current->version > newest_.version) newest_ = *answer.current;
  if (answer.accepted || !outcome.repeated) co_return;
  if (answer.current) learn(*answer.current);
  throw Failure(Errc::uncertain, "the swap was sent twice, and the map has moved on");
}

}  // namespace henge::etcd
