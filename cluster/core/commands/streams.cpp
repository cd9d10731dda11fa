// Streams: each element's key is an id, and its value the encoded vector of fields and values.
#include "cluster/core/commands/streams.hpp"

#include <fmt/core.h>

#include <array>

#include "cluster/core/commands/elements.hpp"
#include "cluster/core/commands/handlers.hpp"
#include "engine/fields.hpp"
#include "net/codec.hpp"
#include "net/text.hpp"

namespace henge::cluster::commands {
namespace {

constexpr engine::RecordType stream_type = engine::RecordType::stream;
constexpr std::uint64_t highest = ~std::uint64_t{0};
constexpr std::string_view bad_id = "ERR Invalid stream ID specified as stream command argument";

struct Id {
  std::uint64_t ms = 0;
  std::uint64_t sequence = 0;

  static Id of(std::string_view key) {
    if (key.size() != sizeof(Id)) return {};
    return {engine::take_field<std::uint64_t>(key), engine::take_field<std::uint64_t>(key)};
  }

  std::string key() const {
    std::string bytes;
    engine::append_field(bytes, ms);
    engine::append_field(bytes, sequence);
    return bytes;
  }

  auto operator<=>(const Id&) const = default;
};

constexpr Id last_possible{highest, highest};

Id parse_id(Call& call, std::string_view text, std::uint64_t missing_sequence = 0) {
  const auto key = parse_stream_id(text, missing_sequence);
  if (!key) call.fail(bad_id);
  return Id::of(key.value_or(""));
}

/// The rank of the first entry beyond this id.
std::uint64_t rank_after(Collection& stream, Id id) {
  return stream.elements().rank(id.key() + '\0');
}

void reply_entry(Call& call, std::string_view id, std::string_view value) {
  const auto fields = net::decoded<std::vector<std::string_view>>(value);
  if (!fields) return call.keys().fail({Errc::corruption, "a stored stream is damaged"});
  call.reply().array(2);
  call.reply().bulk(show_stream_id(id));
  call.reply().array(fields->size());
  for (const std::string_view field : *fields) call.reply().bulk(field);
}

void reply_entries(Call& call, Collection& stream, Ranks ranks, bool reverse = false) {
  stream.elements().visit_ranks(ranks.first, ranks.end, reverse,
                                [&](std::string_view id, std::string_view value) {
                                  reply_entry(call, id, value);
                                  return call.has_room();
                                });
}

/// The options of XADD and XTRIM. A trim with `~` is as exact as any other.
struct Trim {
  std::optional<std::uint64_t> max_length;
  std::optional<Id> min_id;
  bool approximate = false;
  std::optional<std::uint64_t> limit;

  /// Takes the option at `i`, if it is one.
  bool take(Call& call, std::size_t& i) {
    if (i + 1 >= call.size()) return false;
    if (call.is(i, "limit")) {
      limit = call.integer(++i).value_or(0);
      if (call[i].starts_with('-')) call.fail("ERR The LIMIT argument must be >= 0.");
      return true;
    }
    const bool by_length = call.is(i, "maxlen");
    if (!by_length && !call.is(i, "minid")) return false;
    if (max_length || min_id) {
      call.fail("ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    }
    approximate = i + 2 < call.size() && call[i + 1] == "~";
    i += approximate || (i + 2 < call.size() && call[i + 1] == "=") ? 2 : 1;
    if (by_length) {
      max_length = call.integer(i).value_or(0);
      if (call[i].starts_with('-')) call.fail("ERR The MAXLEN argument must be >= 0.");
    } else {
      min_id = parse_id(call, call[i]);
    }
    return true;
  }

  void check(Call& call, bool required) const {
    const bool given = max_length || min_id;
    if (limit.value_or(0) > 0 && !given) {
      call.fail("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    }
    if (required && !given)
      call.fail("ERR syntax error, XTRIM must be called with a trimming strategy");
    if (limit && !approximate)
      call.fail("ERR syntax error, LIMIT cannot be used without the special ~ option");
  }

  /// Says how many entries it has removed.
  std::uint64_t apply(Collection& stream) const {
    std::uint64_t count =
        min_id ? stream.elements().rank(min_id->key())
               : stream.size() - std::min(stream.size(), max_length.value_or(highest));
    if (limit.value_or(0) > 0) count = std::min(count, *limit);
    stream.elements().erase_ranks(0, count);
    return count;
  }
};

/// The id of a new entry: `asked` is all of it, or ends in a star.
Id next_id(Call& call, std::string_view asked, Id given, Id last) {
  if (last == last_possible) {
    call.fail("ERR The stream has exhausted the last possible ID, unable to add more items");
  }
  const Id following =
      last.sequence == highest ? Id{last.ms + 1, 0} : Id{last.ms, last.sequence + 1};
  if (asked == "*")
    return std::max(following,
                    Id{static_cast<std::uint64_t>(call.now().time_since_epoch().count())});
  if (asked.ends_with('*') && given.ms == following.ms) return following;
  if (given <= last) {
    call.fail("ERR The ID specified in XADD is equal or smaller than the target stream top item");
  }
  return given;
}

void xadd(Call& call) {
  Trim trim;
  bool creates = true;
  std::size_t at = 2;
  for (; at < call.size() && (call.is(at, "nomkstream") || trim.take(call, at)); ++at) {
    creates = creates && !call.is(at, "nomkstream");
  }
  const std::string_view asked = at < call.size() ? call[at] : "*";
  const bool counts_up = asked.ends_with("-*") && asked.find('-') == asked.size() - 2;
  const Id given =
      asked == "*" ? Id() : parse_id(call, asked.substr(0, asked.size() - (counts_up ? 2 : 0)));
  trim.check(call, false);
  if (at + 2 >= call.size() || (call.size() - at) % 2 == 0) return call.fail(wrong_arity("xadd"));
  if (given == Id() && !asked.ends_with('*'))
    call.fail("ERR The ID specified in XADD must be greater than 0-0");
  Collection stream = call.open(stream_type);
  if (!stream.existed() && !creates) return call.reply().null();
  const std::string id = next_id(call, asked, given, Id::of(stream.last_stream_id())).key();
  if (call.failed()) return;
  stream.elements().put(id, net::encoded(call.request().arguments.subspan(at + 1)));
  stream.last_stream_id() = id;
  trim.apply(stream);
  stream.save();
  call.reply().bulk(show_stream_id(id));
}

void xtrim(Call& call) {
  Trim trim;
  for (std::size_t i = 2; i < call.size(); ++i) {
    if (!trim.take(call, i)) call.fail(syntax_error);
  }
  trim.check(call, true);
  Collection stream = call.open(stream_type);
  const std::uint64_t removed = call.failed() ? 0 : trim.apply(stream);
  if (removed > 0) stream.save();
  call.reply_count(removed);
}

void xdel(Call& call) {
  Collection stream = call.open(stream_type);
  if (!stream.existed()) return call.reply_count(0);
  for (std::size_t i = 2; i < call.size(); ++i) parse_id(call, call[i]);
  std::uint64_t erased = 0;
  for (std::size_t i = 2; i < call.size() && !call.failed(); ++i) {
    erased += stream.elements().erase(parse_id(call, call[i]).key()) ? 1 : 0;
  }
  if (erased > 0) stream.save();
  call.reply_count(erased);
}

void xsetid(Call& call) {
  const Id id = parse_id(call, call[2]);
  Collection stream = call.open(stream_type);
  if (!stream.existed()) return call.fail(no_such_key);
  if (rank_after(stream, id) < stream.size()) {
    call.fail("ERR The ID specified in XSETID is smaller than the target stream top item");
  }
  if (call.failed()) return;
  stream.last_stream_id() = id.key();
  stream.save();
  call.reply_ok();
}

void xlen(Call& call) {
  call.reply_count(call.open(stream_type).size());
}

/// The first key in a range, or with `is_end` the first beyond it.
std::string parse_bound(Call& call, std::string_view text, bool is_end) {
  const bool excluded = text.size() > 1 && text.starts_with('(');
  const Id id = text == "-"   ? Id()
                : text == "+" ? last_possible
                              : parse_id(call, text.substr(excluded ? 1 : 0), is_end ? highest : 0);
  if (excluded && id == (is_end ? Id() : last_possible)) {
    call.fail(fmt::format("ERR invalid {} ID for the interval", is_end ? "end" : "start"));
  }
  return id.key().append(excluded == is_end ? 0 : 1, '\0');
}

void xrange(Call& call) {
  const bool reverse = call.command().name == "xrevrange";
  const std::string start = parse_bound(call, call[reverse ? 3 : 2], false);
  const std::string end = parse_bound(call, call[reverse ? 2 : 3], true);
  std::uint64_t most = highest;
  for (std::size_t i = 4; i < call.size(); i += 2) {
    if (!call.is(i, "count") || i + 1 == call.size()) return call.fail(syntax_error);
    most = std::max<std::int64_t>(call.integer(i + 1).value_or(0), 0);
  }
  Collection stream = call.open(stream_type);
  if (stream.existed() && most == 0) return call.reply().null_array();
  const std::uint64_t first = stream.elements().rank(start);
  const std::uint64_t beyond = std::max(first, stream.elements().rank(end));
  const std::uint64_t count = std::min(beyond - first, most);
  call.reply().array(count);
  reply_entries(call, stream, reverse ? Ranks{beyond - count, beyond} : Ranks{first, first + count},
                reverse);
}

/// Gives the index of the first key, and sets `most`.
std::size_t parse_xread_options(Call& call, std::uint64_t& most) {
  for (std::size_t i = 1; i + 1 < call.size() && !call.failed(); i += 2) {
    if (call.is(i, "streams")) {
      if ((call.size() - i) % 2 == 1) return i + 1;
      call.fail(
          "ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be "
          "specified.");
    } else if (call.is(i, "count")) {
      const std::int64_t count = call.integer(i + 1).value_or(0);
      most = count > 0 ? count : highest;
    } else if (call.is(i, "block")) {
      const auto timeout = net::parse_integer(call[i + 1]);
      if (!timeout) call.fail("ERR timeout is not an integer or out of range");
      if (timeout < 0) call.fail("ERR timeout is negative");
    } else {
      break;
    }
  }
  call.fail(syntax_error);
  return call.size();
}

void xread(Call& call) {
  std::uint64_t most = highest;
  const std::size_t first_key = parse_xread_options(call, most);
  const std::size_t count = (call.size() - first_key) / 2;
  std::vector<std::pair<std::size_t, Ranks>> found;
  std::string ids;
  for (std::size_t i = first_key; i < first_key + count; ++i) {
    Collection stream = call.open(stream_type, i);
    const Id after =
        call[i + count] == "$" ? Id::of(stream.last_stream_id()) : parse_id(call, call[i + count]);
    ids += show_stream_id(after.key()) + ' ';
    const std::uint64_t first = rank_after(stream, after);
    if (first < stream.size())
      found.emplace_back(i, Ranks{first, first + std::min(most, stream.size() - first)});
  }
  if (found.empty())
    return call.command().name == first_xread_command ? call.reply().simple(ids)
                                                      : call.reply().null_array();
  call.reply().resp3() ? call.reply().map(found.size()) : call.reply().array(found.size());
  for (const auto& [i, ranks] : found) {
    if (!call.reply().resp3()) call.reply().array(2);
    call.reply().bulk(call[i]);
    call.reply().array(ranks.size());
    Collection stream = call.open(stream_type, i);
    reply_entries(call, stream, ranks);
  }
}

/// XINFO STREAM, with the fields that mean something here.
void xinfo(Call& call) {
  if (!call.is(1, "stream")) {
    return call.fail(
        fmt::format("ERR unknown subcommand '{}'. There is only XINFO STREAM.", quotable(call[1])));
  }
  Collection stream = call.open(stream_type, 2);
  if (!stream.existed()) return call.fail(no_such_key);
  call.reply().map(5);
  call.reply().bulk("length");
  call.reply_count(stream.size());
  call.reply().bulk("last-generated-id");
  call.reply().bulk(show_stream_id(stream.last_stream_id()));
  call.reply().bulk("groups");
  call.reply_count(0);
  for (const bool last : {false, true}) {
    call.reply().bulk(last ? "last-entry" : "first-entry");
    const std::uint64_t rank = last ? stream.size() - 1 : 0;
    stream.size() == 0 ? call.reply().null() : reply_entries(call, stream, {rank, rank + 1});
  }
}

using enum Access;

// clang-format off
constexpr auto rows = std::to_array<Command>({
    {.name = "xadd", .arity = -5, .keys = one_key, .access = write, .handler = xadd},
    {.name = "xtrim", .arity = -4, .keys = one_key, .access = erase, .handler = xtrim},
    {.name = "xdel", .arity = -3, .keys = one_key, .access = erase, .handler = xdel},
    {.name = "xsetid", .arity = 3, .keys = one_key, .access = write, .handler = xsetid},
    {.name = "xlen", .arity = 2, .keys = one_key, .handler = xlen},
    {.name = "xrange", .arity = -4, .keys = one_key, .handler = xrange},
    {.name = "xrevrange", .arity = -4, .keys = one_key, .handler = xrange},
    {.name = "xread", .arity = -4, .keys = {.after_streams = true}, .handler = xread,
     .blocking = {.type = stream_type}},
    {.name = first_xread_command, .arity = -4, .keys = {.after_streams = true},
     .scope = Scope::internal, .handler = xread},
    {.name = "xinfo", .arity = 3, .keys = {.first = 2, .last = 2, .step = 1}, .handler = xinfo},
});
// clang-format on

}  // namespace

std::optional<std::string> parse_stream_id(std::string_view text, std::uint64_t missing_sequence) {
  const std::size_t dash = text.find('-');
  const auto ms = net::parse_number<std::uint64_t>(text.substr(0, dash));
  const auto sequence = dash == std::string_view::npos
                            ? missing_sequence
                            : net::parse_number<std::uint64_t>(text.substr(dash + 1));
  if (!ms || !sequence) return std::nullopt;
  return Id{*ms, *sequence}.key();
}

std::string show_stream_id(std::string_view key) {
  const Id id = Id::of(key);
  return fmt::format("{}-{}", id.ms, id.sequence);
}

std::optional<std::chrono::milliseconds> xread_timeout(Arguments arguments) {
  std::optional<std::chrono::milliseconds> timeout;
  for (std::size_t i = 1; i + 1 < arguments.size() && !net::is_word(arguments[i], "streams");
       i += 2) {
    if (net::is_word(arguments[i], "block"))
      timeout.emplace(net::parse_integer(arguments[i + 1]).value_or(0));
  }
  return timeout;
}

std::span<const Command> stream_commands() {
  return rows;
}

}  // namespace henge::cluster::commands
