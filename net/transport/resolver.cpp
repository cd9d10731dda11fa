#include "net/transport/resolver.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netdb.h>

#include <array>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <thread>

namespace henge::net {
namespace {

using Clock = std::chrono::steady_clock;
using Addresses = Result<std::vector<std::string>>;

constexpr std::string_view failure_words = "cannot look up ";
/// An answer is kept for this long, and for a multiple of the time that it took, as a caller may
/// have given up on it and be about to try again.
constexpr std::chrono::seconds least_answer_life{1};
constexpr int answer_life_factor = 10;

struct LookUps {
  struct Entry {
    LookUp look_up;
    Clock::time_point expires_at = Clock::time_point::max();
  };

  /// It is never destroyed, as a look-up may outlast main().
  static LookUps& instance() {
    static auto* const look_ups = new LookUps;
    return *look_ups;
  }

  std::mutex mutex;
  std::map<std::string, Entry> by_host;
};

bool is_numeric(const std::string& host) {
  in6_addr ignored{};
  return ::inet_pton(AF_INET, host.c_str(), &ignored) == 1 ||
         ::inet_pton(AF_INET6, host.c_str(), &ignored) == 1;
}

Addresses ask_system(const std::string& host) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int failure = ::getaddrinfo(host.c_str(), nullptr, &hints, &found); failure != 0) {
    return look_up_failure(host, ::gai_strerror(failure));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  std::vector<std::string> addresses;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (::getnameinfo(each->ai_addr, each->ai_addrlen, text.data(), text.size(), nullptr, 0,
                      NI_NUMERICHOST) == 0) {
      addresses.emplace_back(text.data());
    }
  }
  if (addresses.empty()) return look_up_failure(host, "it has no address");
  return addresses;
}

LookUp answered(Addresses addresses) {
  std::promise<Addresses> promise;
  promise.set_value(std::move(addresses));
  return promise.get_future();
}

}  // namespace

LookUp look_up(const std::string& host) try {
  if (is_numeric(host)) return answered(std::vector{host});
  LookUps& all = LookUps::instance();
  const std::lock_guard lock(all.mutex);
  std::erase_if(all.by_host,
                [](const auto& each) { return each.second.expires_at < Clock::now(); });
  if (const auto found = all.by_host.find(host); found != all.by_host.end()) {
    return found->second.look_up;
  }
  std::promise<Addresses> promise;
  LookUp future = promise.get_future();
  std::thread([&all, host, promise = std::move(promise)]() mutable {
    const auto started = Clock::now();
    Addresses addresses = ask_system(host);
    const auto life =
        least_answer_life + (addresses ? answer_life_factor : 0) * (Clock::now() - started);
    promise.set_value(std::move(addresses));
    const std::lock_guard finishing(all.mutex);
    all.by_host[host].expires_at = Clock::now() + life;
  }).detach();
  all.by_host[host].look_up = future;
  return future;
} catch (const std::system_error& error) {
  return answered(look_up_failure(host, error.what()));
}

Error look_up_failure(std::string_view host, std::string_view reason) {
  return {Errc::io, fmt::format("{}{}: {}", failure_words, host, reason)};
}

bool is_look_up_failure(const Error& error) {
  return error.message.starts_with(failure_words);
}

}  // namespace henge::net
