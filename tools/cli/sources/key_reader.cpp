#include "tools/cli/sources/key_reader.hpp"

#include <algorithm>
#include <map>

#include "cluster/core/commands/streams.hpp"
#include "tools/cli/display/errors.hpp"
#include "tools/cli/display/text.hpp"

namespace henge::cli {
namespace {

using backup::Element;
using backup::ListedKey;
using engine::RecordType;

/// A run of keys is read at once, and ends with the one that takes it past this.
constexpr std::size_t run_bytes = std::size_t{4} << 20;
/// For the first page of a collection whose size the server will not tell.
constexpr std::size_t unknown_bytes = std::size_t{64} << 10;
constexpr std::size_t unknown_count = 128;
constexpr int max_type_changes = 10;

bool is_error(const net::Reply& reply) {
  return reply.kind == net::Reply::Kind::error;
}

bool is_too_long(const std::string& bytes) {
  return bytes.size() > net::max_value_bytes;
}

std::string too_long() {
  return fmt::format("with a value of more than {}", format_size(net::max_value_bytes));
}

}  // namespace

KeySource::Read KeySource::with_expiry(net::Reply reply, std::int64_t expiry, WallTime since) {
  constexpr std::int64_t missing = -2;
  Read read{std::move(reply), expiry != missing};
  if (expiry >= 0) {
    read.expires_at = since + std::min(WallTime::duration(expiry), WallTime::max() - since);
  }
  return read;
}

void show_progress(Progress& progress, const backup::Piece& piece, std::uint64_t keys,
                   std::uint64_t total) {
  if (!piece.more) return progress.show_keys(keys, total);
  progress.show(keys, total,
                fmt::format("{}, and part {} of {}", counted(keys, "key"),
                            format_count(piece.part + 1), excerpt(piece.key)));
}

void KeyReader::read(std::vector<ListedKey> keys) {
  for (int changes = 0; !keys.empty(); ++changes) {
    if (changes > max_type_changes)
      fail("the key {} keeps changing its type", excerpt(keys[0].key));
    std::map<std::uint8_t, std::vector<Plan>> by_database;
    for (ListedKey& listed : keys) {
      if (listed.type == "none" || !output_.wants(listed)) continue;
      const auto type = backup::type_named(listed.type);
      if (!type) {
        output_.left_out.add_key(fmt::format("of type {}, which Henge lacks", listed.type), listed);
      } else if (listed.key.size() > net::max_key_bytes) {
        output_.left_out.add_key("longer than " + format_size(net::max_key_bytes), listed);
      } else {
        auto& plans = by_database[listed.database];
        plans.push_back({std::move(listed), *type});
      }
    }
    for (auto& [database, plans] : by_database) {
      measure(plans);
      for (std::span rest(plans); !rest.empty();) {
        std::size_t count = 0;
        for (std::size_t bytes = 0; bytes < run_bytes && count < rest.size(); ++count) {
          bytes += rest[count].bytes;
        }
        read_run(rest.first(count));
        rest = rest.subspan(count);
      }
    }
    keys = std::move(changed_);
    changed_.clear();
    for (ListedKey& listed : keys) {
      listed.type = source_.ask(listed.database, {Command{"TYPE", listed.key}}, 1).at(0).text;
    }
  }
}

void KeyReader::measure(std::vector<Plan>& plans) {
  std::vector<Command> of_strings;
  std::vector<Command> of_collections;
  for (const Plan& plan : plans) {
    if (plan.type == RecordType::string) {
      of_strings.push_back({"STRLEN", plan.listed.key});
    } else {
      of_collections.push_back({"MEMORY", "USAGE", plan.listed.key});
    }
  }
  const auto lengths = source_.ask(plans.front().listed.database, of_strings, 1);
  const auto usages = source_.ask(plans.front().listed.database, of_collections, 2);
  auto length = lengths.begin();
  auto usage = usages.begin();
  for (Plan& plan : plans) {
    const net::Reply& size = plan.type == RecordType::string ? *length++ : *usage++;
    plan.bytes = size.integer;
    if (plan.type == RecordType::string) {
      if (plan.bytes > net::max_value_bytes) output_.left_out.add_key(too_long(), plan.listed);
      continue;
    }
    // A large one may have few elements, each of them huge.
    const std::size_t count = plan.bytes > backup::piece_bytes ? 1 : backup::piece_elements;
    plan.cursor.emplace(plan.listed.key, plan.type, is_error(size) ? unknown_count : count);
    if (is_error(size)) plan.bytes = unknown_bytes;
  }
  std::erase_if(plans,
                [](const Plan& plan) { return !plan.cursor && plan.bytes > net::max_value_bytes; });
}

void KeyReader::read_run(std::span<Plan> plans) {
  std::vector<Command> commands;
  commands.reserve(plans.size());
  for (const Plan& plan : plans) {
    commands.push_back(plan.cursor ? plan.cursor->next_command() : Command{"GET", plan.listed.key});
  }
  auto reads = source_.read(plans.front().listed.database, commands);
  for (std::size_t i = 0; i < plans.size(); ++i) {
    ListedKey& listed = plans[i].listed;
    auto& [reply, present, expires_at] = reads.at(i);
    if (plans[i].cursor) {
      read_collection(plans[i], std::move(reads[i]));
    } else if (is_error(reply)) {
      changed_.push_back(std::move(listed));
    } else if (is_too_long(reply.text)) {
      output_.left_out.add_key(too_long(), listed);
    } else if (present && reply.kind != net::Reply::Kind::null) {
      output_.sink({std::move(listed.key), std::move(reply.text), expires_at, listed.database})
          .value();
      ++output_.keys;
    }
  }
}

void KeyReader::read_collection(Plan& plan, KeySource::Read page) {
  const ListedKey& listed = plan.listed;
  backup::PieceBuilder builder(listed.database, listed.key, plan.type, output_.sink);
  std::string last_id = "0-0";
  while (true) {
    if (is_error(page.reply)) changed_.push_back(listed);
    if (is_error(page.reply) || !page.present) return builder.cancel().value();
    for (Element& element : plan.cursor->take(std::move(page.reply))) {
      if (is_too_long(element.name) || std::ranges::any_of(element.values, is_too_long)) {
        output_.left_out.add_key(too_long(), listed);
        return builder.cancel().value();
      }
      if (plan.type == RecordType::stream) last_id = element.name;
      builder.add(std::move(element)).value();
    }
    if (plan.cursor->done()) break;
    page = std::move(source_.read(listed.database, {plan.cursor->next_command()}).at(0));
  }
  const bool is_stream = plan.type == RecordType::stream;
  builder.finish(page.expires_at, is_stream ? describe_stream(listed, last_id) : "").value();
  ++output_.keys;
}

std::string KeyReader::describe_stream(const ListedKey& listed, const std::string& last_read) {
  using cluster::commands::parse_stream_id;
  const auto info = source_.ask(listed.database, {Command{"XINFO", "STREAM", listed.key}}, 2);
  const auto& fields = info.at(0).elements;
  std::string last_id = last_read;
  for (std::size_t i = 0; i + 1 < fields.size(); i += 2) {
    const net::Reply& value = fields[i + 1];
    if (fields[i].text == "groups" && value.integer > 0) {
      output_.left_out.add_part("the consumer groups of", listed);
    }
    if (fields[i].text == "last-generated-id" &&
        parse_stream_id(value.text) > parse_stream_id(last_id)) {
      last_id = value.text;
    }
  }
  return last_id;
}

}  // namespace henge::cli
