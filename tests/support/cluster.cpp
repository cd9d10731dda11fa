#include "tests/support/cluster.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cluster/core/node/status_json.hpp"

namespace henge::test {

void Server::launch(const Strings& extra) {
  if (running()) throw std::logic_error(name + " is running already");
  process_.emplace(
      Strings{program, "serve", "--dir", dir, "--name", name, "--listen", address} + flags + extra,
      ProcessOptions{.environment = environment});
}

void Server::await() const {
  if (!eventually([&] { return !running() || status(); }) || !running()) {
    throw std::runtime_error(fmt::format("{} did not start: {}", name, process().err()));
  }
}

void Server::start(const Strings& extra) {
  launch(extra);
  await();
}

std::optional<Status> Server::status() const {
  net::Reply reply;
  try {
    Connection connection(address);
    if (!password.empty()) connection.call({"AUTH", password});
    reply = connection.call({"HENGE", "STATUS"});
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
  if (reply.kind == net::Reply::Kind::error) return std::nullopt;
  return *cluster::status_from_json(reply.text);
}

bool logs(const Server& server, std::string_view text) {
  return eventually([&] { return contains(server.process().err(), text); });
}

bool warns(const Server& server, std::string_view text) {
  return eventually([&] {
    return std::ranges::any_of(server.status().value_or(Status()).warnings,
                               [&](const Warning& each) { return contains(each.text, text); });
  });
}

Cluster::Cluster(ClusterOptions options) : options_(std::move(options)) {
  if (options_.password.empty()) return;
  const std::string file = files_.write("password", options_.password);
  password_flags_ = {"--password-file", file};
  options_.flags = options_.flags + password_flags_ + Strings{"--secret-file", file};
}

Server& Cluster::prepare(const std::string& name, const Strings& flags) {
  const Strings origin = servers_.empty()
                             ? Strings{"--partitions", std::to_string(options_.partitions),
                                       "--replicas", std::to_string(options_.replicas)} +
                                   options_.founding_flags
                             : Strings{"--join", fmt::format("{}", fmt::join(addresses(), ","))};
  Server& server = servers_.emplace_back();
  server.name = name;
  server.dir = files_ / fmt::format("{}-{}", servers_.size(), name);
  server.flags = origin + options_.flags + flags;
  server.password = options_.password;
  return server;
}

Server& Cluster::add(const std::string& name, const Strings& flags) {
  Server& server = prepare(name, flags);
  server.start();
  return server;
}

Status Cluster::grow(const Strings& names) {
  for (const auto& name : names) add(name);
  return settle();
}

void Cluster::leave(const std::string& name) {
  const auto left = henge({"leave", name});
  if (left.status != 0) throw std::runtime_error(name + " could not leave: " + left.err);
  if ((*this)[name].process().wait() != 0) throw std::runtime_error(name + " left, but failed");
}

Server& Cluster::operator[](const std::string& name) {
  // From the back, as a name may be used again once its first bearer is gone.
  const auto found = std::ranges::find(servers_.rbegin(), servers_.rend(), name, &Server::name);
  if (found == servers_.rend()) throw std::logic_error("no node is called " + name);
  return *found;
}

Strings Cluster::addresses() const {
  Strings addresses;
  for (const Server& server : servers_) {
    if (server.running()) addresses.push_back(server.address);
  }
  return addresses;
}

const Server& Cluster::first_running() const {
  const auto found = std::ranges::find_if(servers_, &Server::running);
  if (found == servers_.end()) throw std::runtime_error("no node is running");
  return *found;
}

Status Cluster::status() const {
  std::optional<Status> status;
  if (!eventually([&] { return (status = first_running().status()).has_value(); })) {
    throw std::runtime_error(first_running().name + " gives no status");
  }
  return *status;
}

Status Cluster::settle() const {
  Status first;
  const auto agrees = [&](const Server& server) {
    if (!server.running()) return true;
    const auto own = server.status();
    return own && own->settled && own->epoch == first.epoch && find_member(*own, server.name);
  };
  if (!eventually([&] {
        first = status();
        return first.settled && std::ranges::all_of(servers_, agrees);
      })) {
    throw std::runtime_error("the cluster did not settle: " + cluster::status_to_json(first));
  }
  return first;
}

Client Cluster::client() const {
  return *Client::connect(addresses(), {.password = options_.password, .timeout = patience});
}

Finished Cluster::henge(const Strings& arguments, const ProcessOptions& options) const {
  return run_henge(arguments + Strings{"--node", first_running().address} + password_flags_,
                   options);
}

}  // namespace henge::test
