#include "tests/support/proxy.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>
#include <vector>

#include "net/address.hpp"
#include "tests/support/connection.hpp"

namespace henge::test {
namespace {

using Clock = std::chrono::steady_clock;

/// Applies bind() or connect() to a loopback address.
bool attach(int (*how)(int, const sockaddr*, socklen_t), int socket, const std::string& address) {
  const int on = 1;
  ::setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const sockaddr_in place{
      AF_INET, htons(net::Address::parse(address)->port), {htonl(INADDR_LOOPBACK)}};
  return how(socket, reinterpret_cast<const sockaddr*>(&place), sizeof place) == 0;
}

/// The kernel's name for the socket at the other end of an accepted connection.
std::string peer_inode(int accepted) {
  sockaddr_in peer{};
  sockaddr_in local{};
  socklen_t size = sizeof peer;
  ::getpeername(accepted, reinterpret_cast<sockaddr*>(&peer), &size);
  ::getsockname(accepted, reinterpret_cast<sockaddr*>(&local), &size);
  const auto has_port = [](const std::string& field, const sockaddr_in& end) {
    return std::stoi(field.substr(field.find(':') + 1), nullptr, 16) == ntohs(end.sin_port);
  };
  std::ifstream table("/proc/net/tcp");
  std::string line;
  for (std::getline(table, line); std::getline(table, line);) {
    std::istringstream words(line);
    const std::vector<std::string> fields(std::istream_iterator<std::string>(words), {});
    if (has_port(fields.at(1), peer) && has_port(fields.at(2), local)) return fields.at(9);
  }
  return {};
}

bool has_socket(int pid, const std::string& inode) {
  std::error_code gone;
  const std::string descriptors = "/proc/" + std::to_string(pid) + "/fd";
  for (const auto& entry : std::filesystem::directory_iterator(descriptors, gone)) {
    if (std::filesystem::read_symlink(entry, gone) == "socket:[" + inode + "]") return true;
  }
  return false;
}

}  // namespace

Proxy::Socket::~Socket() {
  ::close(descriptor);
}

std::string Proxy::front(const std::string& target) {
  std::string address = free_address();
  const int listener = ::socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (!attach(::bind, listener, address) || ::listen(listener, SOMAXCONN) != 0) {
    throw std::runtime_error("cannot listen on " + address);
  }
  const std::scoped_lock lock(mutex_);
  fronts_.emplace_back(listener, target);
  return address;
}

void Proxy::isolate(int pid, const std::string& address) {
  delay({pid, address}, forever);
}

void Proxy::delay(const End& end, std::chrono::milliseconds delay) {
  add({end, {}, delay});
  add({{}, end, delay});
}

void Proxy::silence(const End& one, const End& other, std::size_t link) {
  const std::scoped_lock lock(mutex_);
  for (Call& call : calls_) {
    if (call.silenced || !(leads(call, one, other) || leads(call, other, one)) || link-- > 0)
      continue;
    call.silenced = true;
    return apply_rules(call);
  }
  throw std::runtime_error("there is no such link");
}

void Proxy::add(Rule rule) {
  const std::scoped_lock lock(mutex_);
  rules_.push_back(std::move(rule));
  for (Call& call : calls_) apply_rules(call);
}

void Proxy::heal() {
  const std::scoped_lock lock(mutex_);
  rules_.clear();
  for (Call& call : calls_) apply_rules(call);
}

bool Proxy::leads(const Call& call, const End& from, const End& to) {
  return (to.pid == 0 || call.target == to.address) &&
         (from.pid == 0 || has_socket(from.pid, call.caller_inode));
}

void Proxy::apply_rules(Call& call) const {
  call.outward.delay = call.inward.delay = call.silenced ? forever : std::chrono::milliseconds();
  for (const Rule& rule : rules_) {
    if (leads(call, rule.from, rule.to))
      call.outward.delay = std::max(call.outward.delay, rule.delay);
    if (leads(call, rule.to, rule.from))
      call.inward.delay = std::max(call.inward.delay, rule.delay);
  }
}

void Proxy::run(const std::stop_token& stop) {
  while (!stop.stop_requested()) {
    wait_for_traffic();
    const std::scoped_lock lock(mutex_);
    for (const Front& each : fronts_) accept(each);
    calls_.remove_if([&](Call& call) {
      return !(carry(call.outward, call.caller, call.callee) &&
               carry(call.inward, call.callee, call.caller));
    });
  }
}

void Proxy::wait_for_traffic() {
  std::vector<pollfd> awaited;
  const auto await = [&](const Flow& flow, const Socket& from, const Socket& to) {
    if (flow.delay == forever || Clock::now() < flow.resume_at) return;
    awaited.push_back(flow.unsent.empty() ? pollfd{from.descriptor, POLLIN}
                                          : pollfd{to.descriptor, POLLOUT});
  };
  {
    const std::scoped_lock lock(mutex_);
    for (const Front& each : fronts_) awaited.push_back({each.listener.descriptor, POLLIN});
    for (const Call& call : calls_) {
      await(call.outward, call.caller, call.callee);
      await(call.inward, call.callee, call.caller);
    }
  }
  ::poll(awaited.data(), awaited.size(), 2);
}

void Proxy::accept(const Front& front) {
  const int caller = ::accept4(front.listener.descriptor, nullptr, nullptr, SOCK_CLOEXEC);
  if (caller < 0) return;
  const int callee = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  Call& call = calls_.emplace_back(caller, callee, front.target);
  if (!attach(::connect, callee, front.target)) return calls_.pop_back();
  call.caller_inode = peer_inode(caller);
  apply_rules(call);
}

bool Proxy::carry(Flow& flow, const Socket& from, const Socket& to) const {
  if (flow.delay == forever || Clock::now() < flow.resume_at) return true;
  if (flow.unsent.empty()) {
    std::array<char, std::size_t{128} << 10> buffer;
    const ssize_t received = ::recv(from.descriptor, buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (received <= 0) return received < 0 && errno == EAGAIN;
    flow.unsent.assign(buffer.data(), received);
    if (received >= 16'000 && garbles_.exchange(false)) flow.unsent[received / 2] ^= 1;
    flow.resume_at = Clock::now() + flow.delay;
    if (flow.delay.count() > 0) return true;
  }
  const ssize_t sent =
      ::send(to.descriptor, flow.unsent.data(), flow.unsent.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0) return errno == EAGAIN;
  flow.unsent.erase(0, sent);
  if (const std::size_t rate = rate_) {
    flow.resume_at = Clock::now() + std::chrono::microseconds(sent * 1'000'000 / rate);
  }
  return true;
}

}  // namespace henge::test
