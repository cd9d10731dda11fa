#include "cluster/core/node/status_json.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include <array>
#include <type_traits>

namespace henge::cluster {
namespace {

namespace json = boost::json;

constexpr std::array<std::string_view, 3> state_names{"up", "down", "leaving"};
/// A node of the first release does not send these.
constexpr auto later_fields = std::to_array<std::string_view>(
    {"requests_per_second", "latency_us", "moves_done", "scrubbed_at", "version", "warnings",
     "keepers", "level", "hash"});

template <class T, class Wanted>
concept Is = std::is_same_v<std::remove_const_t<T>, Wanted>;

// Each struct's fields by name, for writing and reading alike.

void for_each_field(Is<MemberStatus> auto& member, auto visit) {
  visit("name", member.name);
  visit("address", member.address);
  visit("state", member.state);
  visit("weight", member.weight);
  visit("zone", member.zone);
  visit("primaries", member.primaries);
  visit("copies", member.copies);
  visit("bytes", member.bytes);
  visit("number", member.number);
  visit("scrubbed_at", member.scrubbed_at);
  visit("version", member.version);
  visit("requests_per_second", member.requests_per_second);
  visit("latency_us", member.latency_us);
}

void for_each_field(Is<MoveStatus> auto& move, auto visit) {
  visit("partition", move.partition);
  visit("from", move.from);
  visit("to", move.to);
  visit("bytes_done", move.bytes_done);
  visit("bytes_total", move.bytes_total);
}

void for_each_field(Is<Outage> auto& outage, auto visit) {
  visit("partition", outage.partition);
  visit("waits_for", outage.waits_for);
}

void for_each_field(Is<Warning> auto& warning, auto visit) {
  visit("member", warning.member);
  visit("text", warning.text);
}

void for_each_field(Is<Status> auto& status, auto visit) {
  visit("cluster", status.cluster);
  visit("node", status.node);
  visit("generation", status.generation);
  visit("epoch", status.epoch);
  visit("settled", status.settled);
  visit("partitions", status.partitions);
  visit("replicas", status.replicas);
  visit("min_replicas", status.min_replicas);
  visit("hash", status.hash);
  visit("strategy", status.strategy);
  visit("vnodes", status.vnodes);
  visit("load", status.load);
  visit("keeper", status.keeper);
  visit("keepers", status.keepers);
  visit("level", status.level);
  visit("etcd", status.etcd);
  visit("members", status.members);
  visit("table", status.table);
  visit("terms", status.terms);
  visit("moves", status.moves);
  visit("moves_done", status.moves_done);
  visit("unavailable", status.unavailable);
  visit("warnings", status.warnings);
}

template <class T>
json::value to_json(const T& value) {
  if constexpr (Is<T, MemberState>) {
    return json::string(name_of(value));
  } else if constexpr (Is<T, std::string>) {
    return json::string(value);
  } else if constexpr (Is<T, double>) {
    // Boost.JSON would write a weight of 1 as 1E0.
    const bool whole = value >= 0 && value < 1e15 && value == double(std::int64_t(value));
    return whole ? json::value(std::int64_t(value)) : json::value(value);
  } else if constexpr (std::is_arithmetic_v<T>) {
    return json::value(value);
  } else if constexpr (std::ranges::range<T>) {
    json::array array;
    for (const auto& element : value) array.push_back(to_json(element));
    return array;
  } else {
    json::object object;
    for_each_field(value, [&](const char* name, auto& field) { object[name] = to_json(field); });
    return object;
  }
}

/// Throws if the JSON has another shape.
template <class T>
void from_json(const json::value& source, T& value) {
  if constexpr (Is<T, MemberState>) {
    const auto found = std::ranges::find(state_names, std::string_view(source.as_string()));
    if (found == state_names.end()) throw std::invalid_argument("unknown member state");
    value = static_cast<MemberState>(found - state_names.begin());
  } else if constexpr (Is<T, std::string>) {
    value = std::string_view(source.as_string());
  } else if constexpr (Is<T, bool>) {
    value = source.as_bool();
  } else if constexpr (std::is_arithmetic_v<T>) {
    value = source.to_number<T>();
  } else if constexpr (std::ranges::range<T>) {
    for (const auto& element : source.as_array()) from_json(element, value.emplace_back());
  } else {
    for_each_field(value, [&](std::string_view name, auto& field) {
      const bool optional = std::ranges::count(later_fields, name) > 0;
      if (!optional || source.as_object().contains(name)) from_json(source.at(name), field);
    });
  }
}

}  // namespace

std::string_view name_of(MemberState state) {
  return state_names.at(static_cast<std::size_t>(state));
}

std::string status_to_json(const Status& status) {
  return json::serialize(to_json(status));
}

Result<Status> status_from_json(std::string_view text) {
  try {
    Status status;
    from_json(json::parse(text), status);
    if (status.keepers.empty() && !status.keeper.empty()) status.keepers = {status.keeper};
    return status;
  } catch (const std::exception&) {
    return Error{Errc::corruption, "the node's status is not the JSON that was expected"};
  }
}

std::string history_to_json(const TrafficHistory::Series& series) {
  json::object members;
  for (const auto& [name, samples] : series) {
    json::array& list = members[name].emplace_array();
    for (const auto& sample : samples) {
      list.emplace_back(nullptr);
      if (sample) list.back() = json::array{sample->requests_per_second, sample->latency.count()};
    }
  }
  return json::serialize(json::object{{"interval_seconds", TrafficHistory::interval.count()},
                                      {"length", TrafficHistory::length},
                                      {"members", std::move(members)}});
}

}  // namespace henge::cluster
