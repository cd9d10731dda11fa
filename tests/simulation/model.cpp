#include "tests/simulation/model.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace henge::simulation {
namespace {

using net::Reply;

std::optional<Value> look_up(const std::string& key, const State& state, WallTime now,
                             const std::vector<Change>& changes) {
  const auto latest = std::ranges::find(changes.rbegin(), changes.rend(), key, &Change::key);
  if (latest != changes.rend()) return latest->value;
  const auto found = state.find(key);
  if (found == state.end() || found->second.expired(now)) return std::nullopt;
  return found->second;
}

}  // namespace

Command Action::command() const {
  const std::string milliseconds = time_to_live ? std::to_string(time_to_live->count()) : "";
  switch (kind) {
    case Kind::get:
      return {"GET", key};
    case Kind::exists:
      return {"EXISTS", key};
    case Kind::expiry:
      return {"PEXPIRETIME", key};
    case Kind::set:
      if (time_to_live) return {"SET", key, token, "PX", milliseconds};
      return {"SET", key, token};
    case Kind::append:
      return {"APPEND", key, token};
    case Kind::del:
      return {"DEL", key};
    case Kind::expire:
      return {"PEXPIRE", key, milliseconds};
  }
  return {};
}

Reply integer_reply(std::int64_t number) {
  return {.kind = Reply::Kind::integer, .integer = number};
}

Reply run(const Action& action, const State& state, WallTime now, std::vector<Change>& changes) {
  const std::optional<Value> value = look_up(action.key, state, now, changes);
  std::optional<WallTime> expires_at;
  if (action.time_to_live) expires_at = now + *action.time_to_live;

  switch (action.kind) {
    case Action::Kind::get:
      return value ? Reply{Reply::Kind::bulk, value->text} : Reply{};
    case Action::Kind::exists:
      break;
    case Action::Kind::expiry:
      if (!value) return integer_reply(-2);
      return integer_reply(value->expires_at ? value->expires_at->time_since_epoch().count() : -1);
    case Action::Kind::set:
      changes.push_back({action.key, Value{action.token, expires_at}});
      return {Reply::Kind::simple, "OK"};
    case Action::Kind::append: {
      Value longer = value.value_or(Value{});
      longer.text += action.token;
      changes.push_back({action.key, longer});
      return integer_reply(std::ssize(longer.text));
    }
    case Action::Kind::del:
      if (value) changes.push_back({action.key, std::nullopt});
      break;
    case Action::Kind::expire:
      if (value) changes.push_back({action.key, Value{value->text, expires_at}});
      break;
  }
  return integer_reply(value ? 1 : 0);
}

std::vector<Change> net_changes(const std::vector<Change>& changes, const State& state,
                                WallTime now) {
  std::vector<Change> last;
  for (const Change& change : changes) {
    std::erase_if(last, [&](const Change& earlier) { return earlier.key == change.key; });
    if (change.value || look_up(change.key, state, now, {})) last.push_back(change);
  }
  return last;
}

State without_expired(State state, WallTime now) {
  std::erase_if(state, [now](const auto& entry) { return entry.second.expired(now); });
  return state;
}

std::string to_string(const Command& command) {
  return fmt::format("{}", fmt::join(command, " "));
}

std::string to_string(const Reply& reply) {
  if (reply.kind == Reply::Kind::null) return "null";
  if (reply.kind == Reply::Kind::integer) return std::to_string(reply.integer);
  if (reply.kind != Reply::Kind::array) return fmt::format("{:?}", reply.text);
  std::vector<std::string> elements;
  elements.reserve(reply.elements.size());
  for (const Reply& element : reply.elements) elements.push_back(to_string(element));
  return fmt::format("[{}]", fmt::join(elements, ", "));
}

std::string to_string(const Change& change) {
  if (!change.value) return "the delete of " + change.key;
  return fmt::format("the write of {:?} to {}", change.value->text, change.key);
}

}  // namespace henge::simulation
