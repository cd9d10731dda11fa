// A real etcd on free loopback ports, which tests also talk to themselves, through curl.
#pragma once

#include <optional>
#include <string>

#include "cluster/core/map/cluster_map.hpp"
#include "tests/support/cluster.hpp"

namespace henge::test {

inline const std::string map_key = "/henge/map";

struct EtcdOptions {
  std::size_t members = 1;
  Strings flags{};
  Strings curl_tls_flags{};  ///< With any, the URLs are https.
};

class Etcd {
 public:
  struct Member {
    std::string name;
    std::string address = free_address();
    std::string peer_url = "http://" + free_address();
    std::filesystem::path dir;
    std::optional<Process> process;
  };

  /// Starts it.
  explicit Etcd(EtcdOptions options = {});

  /// Starts the members that do not run, and waits until each answers.
  void start();
  void kill();

  Member& operator[](std::size_t index) { return members_.at(index); }
  std::string url(std::size_t index = 0) const;
  /// All of them, with commas.
  std::string urls() const;
  std::size_t leader() const;

  /// Posts to /v3/PATH at the first member, as root once there is one. Throws unless it succeeds.
  std::string call(const std::string& path, const std::string& json) const;
  std::optional<std::string> get(const std::string& key) const;
  void put(const std::string& key, const std::string& value) const;
  void erase(const std::string& key) const;
  cluster::ClusterMap map() const;
  /// The value of a line of /metrics.
  std::string metric(const std::string& name, std::size_t index = 0) const;

  /// Turns authentication on, with a user who may use /henge/ alone.
  void require_login(const std::string& user, const std::string& password);

 private:
  std::string curl(const Strings& arguments) const;

  EtcdOptions options_;
  TempDir files_;
  std::deque<Member> members_;
  bool has_root_ = false;
};

}  // namespace henge::test
