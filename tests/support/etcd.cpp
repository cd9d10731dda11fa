#include "tests/support/etcd.hpp"

#include <fmt/format.h>

#include "net/base64.hpp"

namespace henge::test {
namespace {

using net::to_base64;

/// What lies between `before` and the next `after`.
std::optional<std::string> between(const std::string& text, const std::string& before, char after) {
  if (!contains(text, before)) return std::nullopt;
  const std::size_t start = text.find(before) + before.size();
  return text.substr(start, text.find(after, start) - start);
}

}  // namespace

Etcd::Etcd(EtcdOptions options) : options_(std::move(options)), members_(options_.members) {
  for (std::size_t i = 0; i < members_.size(); ++i) {
    members_[i].name = fmt::format("etcd{}", i);
    members_[i].dir = files_ / members_[i].name;
  }
  start();
}

void Etcd::start() {
  Strings peers;
  for (const Member& member : members_) peers.push_back(member.name + "=" + member.peer_url);
  // A lone member elects itself sooner this way. Several keep etcd's own timing.
  const Strings haste{"--heartbeat-interval=10", "--election-timeout=100"};
  for (std::size_t i = 0; i < members_.size(); ++i) {
    Member& member = members_[i];
    if (member.process && member.process->running()) continue;
    member.process.emplace(
        Strings{"etcd", "--name", member.name, "--data-dir", member.dir, "--bcrypt-cost=4",
                "--listen-client-urls", url(i), "--advertise-client-urls", url(i),
                "--listen-peer-urls", member.peer_url, "--initial-advertise-peer-urls",
                member.peer_url, "--initial-cluster", fmt::to_string(fmt::join(peers, ","))} +
        options_.flags + (members_.size() == 1 ? haste : Strings{}));
  }
  for (std::size_t i = 0; i < members_.size(); ++i) {
    if (!eventually([&] {
          return listening(members_[i].address) && contains(curl({url(i) + "/health"}), "true");
        })) {
      throw std::runtime_error("etcd did not start: " + members_[i].process->err());
    }
  }
}

void Etcd::kill() {
  for (const Member& member : members_) member.process->kill();
}

std::string Etcd::url(std::size_t index) const {
  return (options_.curl_tls_flags.empty() ? "http://" : "https://") + members_.at(index).address;
}

std::string Etcd::urls() const {
  std::string all = url();
  for (std::size_t i = 1; i < members_.size(); ++i) all += "," + url(i);
  return all;
}

std::size_t Etcd::leader() const {
  std::size_t index = 0;
  if (!eventually([&] {
        index = (index + 1) % members_.size();
        return metric("etcd_server_is_leader", index) == "1";
      })) {
    throw std::runtime_error("etcd has no leader");
  }
  return index;
}

std::string Etcd::curl(const Strings& arguments) const {
  return run(Strings{"curl", "-s", "--noproxy", "*", "-m", "30"} + options_.curl_tls_flags +
             arguments)
      .out;
}

std::string Etcd::call(const std::string& path, const std::string& json) const {
  std::string answer;
  // A token may expire before it is used.
  const bool done = eventually([&] {
    Strings request{url() + "/v3/" + path, "-d", json};
    if (has_root_) {
      const std::string login =
          curl({url() + "/v3/auth/authenticate", "-d", R"({"name":"root","password":"root"})"});
      request = request +
                Strings{"-H", "Authorization: " + between(login, R"("token":")", '"').value_or("")};
    }
    answer = curl(request);
    return !contains(answer, "invalid auth token");
  });
  if (!done || !answer.starts_with(R"({"header")")) throw std::runtime_error(path + ": " + answer);
  return answer;
}

std::optional<std::string> Etcd::get(const std::string& key) const {
  const std::string answer = call("kv/range", fmt::format(R"({{"key":"{}"}})", to_base64(key)));
  const auto value = between(answer, R"("value":")", '"');
  return value ? net::from_base64(*value) : std::nullopt;
}

void Etcd::put(const std::string& key, const std::string& value) const {
  call("kv/put", fmt::format(R"({{"key":"{}","value":"{}"}})", to_base64(key), to_base64(value)));
}

void Etcd::erase(const std::string& key) const {
  call("kv/deleterange", fmt::format(R"({{"key":"{}"}})", to_base64(key)));
}

cluster::ClusterMap Etcd::map() const {
  return *cluster::decode_map(get(map_key).value());
}

std::string Etcd::metric(const std::string& name, std::size_t index) const {
  return between(curl({url(index) + "/metrics"}), "\n" + name + " ", '\n').value_or("");
}

void Etcd::require_login(const std::string& user, const std::string& password) {
  for (const auto& [name, secret] : {std::pair(user, password), {"root", "root"}}) {
    call("auth/user/add", fmt::format(R"({{"name":"{}","password":{:?}}})", name, secret));
    call("auth/role/add", fmt::format(R"({{"name":"{}"}})", name));
    call("auth/user/grant", fmt::format(R"({{"user":"{0}","role":"{0}"}})", name));
  }
  call("auth/role/grant",
       fmt::format(
           R"({{"name":"{}","perm":{{"permType":"READWRITE","key":"{}","range_end":"{}"}}}})", user,
           to_base64("/henge/"), to_base64("/henge0")));
  call("auth/enable", "{}");
  has_root_ = true;
}

}  // namespace henge::test
