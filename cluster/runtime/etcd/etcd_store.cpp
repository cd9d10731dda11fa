#include "cluster/runtime/etcd/etcd_store.hpp"

#include <thread>

#include "cluster/runtime/etcd/map_key.hpp"
#include "net/transport/stream.hpp"

namespace henge::etcd {
namespace {

using cluster::ClusterMap;

constexpr std::chrono::milliseconds pause_between_tries{100};

Result<void> retry(net::Loop& loop, std::shared_ptr<MapKey> key, net::Task<> (MapKey::*step)(),
                   std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (;; std::this_thread::sleep_for(pause_between_tries)) {
    Result<void> outcome = net::start(loop, (*key.*step)()).get();
    if (outcome || outcome.error().code != Errc::io ||
        std::chrono::steady_clock::now() > deadline) {
      // Its sockets are the loop's to close.
      loop.post([last = std::move(key)] {});
      return outcome;
    }
  }
}

}  // namespace

Result<void> check_credentials(const EtcdCredentials& credentials) {
  const TlsOptions& tls = credentials.tls;
  if (credentials.user.empty() != credentials.password.empty()) {
    return Error{Errc::invalid_argument, "--etcd-user and --etcd-password-file go together"};
  }
  if (tls.cert.empty() != tls.key.empty()) {
    return Error{Errc::invalid_argument, "--etcd-tls-cert and --etcd-tls-key go together"};
  }
  if (tls.cert.empty() && tls.ca.empty()) return {};
  const auto loaded = net::load_tls(tls.cert, tls.key, tls.ca);
  return loaded ? Result<void>{} : loaded.error();
}

EtcdStore::EtcdStore(EtcdCredentials credentials, LogHandler log,
                     net::Loop::ExceptionHandler on_exception)
    : credentials_(std::move(credentials)),
      log_(std::move(log)),
      on_exception_(std::move(on_exception)) {}

EtcdStore::~EtcdStore() {
  stop();
}

std::shared_ptr<MapKey> EtcdStore::open(const ClusterMap& map, cluster::MemberId self) {
  if (!loop_) loop_.emplace("henge-etcd", on_exception_);
  return std::make_shared<MapKey>(*loop_, map, self, credentials_, log_);
}

Result<void> EtcdStore::check(const ClusterMap& map, std::chrono::milliseconds patience) {
  auto key = open(map, {});
  return retry(*loop_, std::move(key), &MapKey::check, patience);
}

Result<void> EtcdStore::claim(const ClusterMap& map, std::chrono::milliseconds patience) {
  auto key = open(map, {});
  return retry(*loop_, std::move(key), &MapKey::claim, patience);
}

void EtcdStore::follow(const ClusterMap& map, cluster::MemberId self, Post post,
                       std::function<void(ClusterMap)> offer) {
  post_ = std::move(post);
  if (settings_ != map.store.etcd) {
    settings_ = map.store.etcd;
    if (key_) loop_->post([old = std::exchange(key_, nullptr)] { old->stop(); });
    if (settings_) key_ = open(map, self);
    if (key_) loop_->post([key = key_] { key->start(); });
  }
  if (!key_) return;
  const auto post_offer = [post = post_, offer = std::move(offer)](ClusterMap newer) {
    post([offer, newer = std::move(newer)] { offer(newer); });
  };
  loop_->post([key = key_, map, post_offer] { key->follow(map, post_offer); });
}

void EtcdStore::swap(const ClusterMap& base, const ClusterMap& next_map, Done done) {
  struct Swap {
    std::shared_ptr<MapKey> key;
    ClusterMap base;
    ClusterMap next_map;
    cluster::SwapAnswer answer;
  };
  const auto swap = std::make_shared<Swap>(Swap{key_, base, next_map});
  net::spawn(*loop_, key_->swap(swap->base, swap->next_map, swap->answer),
             [swap, post = post_, done = std::move(done)](const Result<void>& outcome) {
               const auto answer =
                   outcome ? Result<cluster::SwapAnswer>(std::move(swap->answer)) : outcome.error();
               post([done, answer] { done(answer); });
             });
}

bool EtcdStore::reachable() const {
  return key_ && key_->usable();
}

std::string EtcdStore::trouble() const {
  return key_ ? key_->trouble() : std::string();
}

void EtcdStore::set_password(const std::string& password) {
  credentials_.password = password;
  if (key_) loop_->post([key = key_, password] { key->set_password(password); });
}

void EtcdStore::stop() {
  if (loop_) loop_->stop();
}

}  // namespace henge::etcd
