#include "cluster/api/channel.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

namespace henge::api {
namespace {

struct ErrorClass {
  std::string_view word;
  Errc code;
};

constexpr auto error_classes = std::to_array<ErrorClass>({
    {"TRYAGAIN ", Errc::try_again},
    {"UNCERTAIN ", Errc::uncertain},
    {"NOAUTH ", Errc::unauthorized},
    {"WRONGPASS ", Errc::unauthorized},
});
constexpr std::string_view plain_class = "ERR ";
/// At most, around an argument in RESP.
constexpr std::size_t framing_bytes = 16;

bool is_error(const net::Reply& reply) {
  return reply.kind == net::Reply::Kind::error;
}

Error too_long(std::string_view what, std::size_t size, std::size_t limit) {
  return {Errc::invalid_argument,
          fmt::format("a {} of {} bytes is over the limit of {}", what, size, limit)};
}

/// A node would close the connection, and the other units' outcomes would be lost with it.
Result<void> check_limits(const Pipeline& pipeline) {
  for (const net::Arguments command : pipeline.commands) {
    const bool names_key = has_key(pipeline.intent) && command.size() > pipeline.key_at;
    if (names_key && command[pipeline.key_at].size() > net::max_key_bytes) {
      return too_long("key", command[pipeline.key_at].size(), net::max_key_bytes);
    }
    if (command.size() > net::max_arguments) {
      return Error{Errc::invalid_argument,
                   fmt::format("a request of {} arguments is over the limit of {}", command.size(),
                               net::max_arguments)};
    }
    std::size_t bytes = 0;
    for (const std::string_view argument : command) {
      if (argument.size() > net::max_value_bytes) {
        return too_long("value", argument.size(), net::max_value_bytes);
      }
      bytes += argument.size() + framing_bytes;
    }
    if (bytes > net::max_request_bytes) return too_long("request", bytes, net::max_request_bytes);
  }
  return {};
}

/// For a command that the cluster is too old for.
std::optional<Error> upgrade_error(std::string_view message) {
  if (message.starts_with("unknown command") || message == "DB index is out of range") {
    return Error{Errc::refused,
                 "this call needs all members to run version 0.2 or later: upgrade them"};
  }
  const auto reason = message.find(" needs all members to run version ");
  if (reason == std::string_view::npos) return std::nullopt;
  return Error{Errc::refused, fmt::format("this call{}", message.substr(reason))};
}

}  // namespace

bool Pipeline::is_failure(const net::Reply& reply) const {
  return is_error(reply) && !(allows_wrong_type && reply.text.starts_with("WRONGTYPE "));
}

std::chrono::steady_clock::time_point deadline_after(std::chrono::milliseconds timeout) {
  return std::chrono::steady_clock::now() +
         std::clamp(timeout, std::chrono::milliseconds(0), longest_timeout);
}

Result<std::vector<net::Reply>> Channel::run(const Pipeline& pipeline) {
  std::vector<net::Reply> replies(pipeline.units());
  if (auto done = run(pipeline, replies); !done) return done.error();
  return replies;
}

Result<net::Reply> Channel::call(Intent intent, net::Arguments command) {
  net::Reply reply;
  if (auto done = run({intent, {&command, 1}}, {&reply, 1}); !done) return done.error();
  return reply;
}

Result<void> Channel::run(const Pipeline& pipeline, std::span<net::Reply> replies) {
  if (auto fits = check_limits(pipeline); !fits) return fits;
  if (auto exchanged = exchange(pipeline, replies); !exchanged) return exchanged;
  const auto failed = std::ranges::find_if(
      replies, [&](const net::Reply& reply) { return pipeline.is_failure(reply); });
  if (failed == replies.end()) return {};

  Error error =
      error_of(*failed, has_key(pipeline.intent) ? Errc::invalid_argument : Errc::refused);
  if (error.code != Errc::try_again && error.code != Errc::uncertain) return error;
  const bool none_applied =
      only_reads(pipeline.intent) || std::ranges::all_of(replies, [](const net::Reply& reply) {
        return is_error(reply) && error_of(reply, Errc::refused).code != Errc::uncertain;
      });
  error.code = none_applied ? Errc::try_again : Errc::uncertain;
  return error;
}

void fold_reply(net::Reply& outcome, net::Reply reply) {
  if (is_error(outcome)) return;
  const auto inner = std::ranges::find_if(reply.elements, is_error);
  outcome = std::move(inner == reply.elements.end() ? reply : *inner);
}

Error error_of(const net::Reply& reply, Errc otherwise) {
  for (const auto& [word, code] : error_classes) {
    if (reply.text.starts_with(word)) return {code, reply.text.substr(word.size())};
  }
  const std::string message =
      reply.text.substr(reply.text.starts_with(plain_class) ? plain_class.size() : 0);
  return upgrade_error(message).value_or(Error{otherwise, message});
}

net::Reply reply_of(const Error& error) {
  const auto found = std::ranges::find(error_classes, error.code, &ErrorClass::code);
  const std::string_view word = found == error_classes.end() ? plain_class : found->word;
  return {.kind = net::Reply::Kind::error, .text = std::string(word) + error.message};
}

}  // namespace henge::api
