#include "cluster/core/session/split.hpp"

#include <algorithm>

#include "cluster/core/commands/errors.hpp"
#include "net/resp/replies.hpp"
#include "net/resp/writer.hpp"

namespace henge::cluster::session {
namespace {

using commands::Command;
using commands::Merge;

void merge_sums(std::span<const std::string_view> replies, std::string& reply) {
  std::uint64_t sum = 0;
  for (const auto piece : replies) {
    const auto count = net::parse_integer(piece.substr(1, piece.find('\r') - 1));
    if (!count) return net::write_error(reply, commands::malformed_reply);
    sum += *count;
  }
  net::write_integer(reply, static_cast<std::int64_t>(sum));
}

}  // namespace

Spread spread_of(const Command& command, const Request& request, Partitioning partitions) {
  Spread spread;
  const auto add = [&](engine::Key key) {
    if (spread.several) return;
    const Partition partition = partition_of(key, partitions);
    spread.several = spread.first.value_or(partition) != partition;
    if (!spread.first) spread.first = partition;
  };
  commands::for_each_named_key(command, request, std::ref(add));
  // A key that lacks its value is for the handler to refuse, before any piece is applied.
  if (command.keys.step > 1 &&
      (request.arguments.size() - command.keys.first) % command.keys.step != 0) {
    spread.several = false;
  }
  return spread;
}

KeySplit::KeySplit(const Command& command, Arguments arguments, Partitioning partitions,
                   const std::function<void(Partition, Arguments)>& emit)
    : KeySplit(
          command, arguments, [=](std::string_view key) { return partition_of(key, partitions); },
          emit) {}

KeySplit::KeySplit(const Command& command, Arguments arguments,
                   const std::function<Partition(std::string_view)>& piece_of,
                   const std::function<void(Partition, Arguments)>& emit)
    : merge_(command.merge) {
  const std::size_t step = command.keys.step;
  const auto entry = [&](std::size_t number) { return arguments.subspan(1 + number * step, step); };
  keys_.resize((arguments.size() - 1) / step);
  for (std::uint32_t number = 0; number < keys_.size(); ++number) {
    keys_[number] = {piece_of(entry(number)[0]), number};
  }
  std::ranges::sort(keys_);

  std::vector<std::string_view> piece;
  piece.reserve(arguments.size());
  for (auto key = keys_.begin(); key != keys_.end();) {
    const Partition partition = pieces_.emplace_back(key->partition);
    piece.assign(1, arguments[0]);
    for (; key != keys_.end() && key->partition == partition; ++key) {
      std::ranges::copy(entry(key->number), std::back_inserter(piece));
    }
    emit(partition, piece);
  }
}

void KeySplit::merge(std::span<const std::string_view> replies, std::string& reply) const {
  if (std::ranges::any_of(replies, &std::string_view::empty)) {
    return net::write_error(reply, commands::malformed_reply);
  }
  const auto error = std::ranges::find(replies, '-', [](auto piece) { return piece.front(); });
  if (error != replies.end()) {
    reply.append(*error);
  } else if (merge_ == Merge::sum) {
    merge_sums(replies, reply);
  } else if (merge_ == Merge::list) {
    merge_lists(replies, reply);
  } else {
    net::write_ok(reply);
  }
}

void KeySplit::merge_lists(std::span<const std::string_view> replies, std::string& reply) const {
  std::vector<std::string_view> elements(keys_.size());
  std::size_t bytes = 0;
  auto key = keys_.begin();
  for (std::size_t piece = 0; piece < pieces_.size(); ++piece) {
    auto rest = replies[piece];
    bytes += rest.size();
    const bool is_array = net::take_array(rest).has_value();
    for (; key != keys_.end() && key->partition == pieces_[piece]; ++key) {
      const auto element = net::take_reply(rest);
      if (!is_array || !element) return net::write_error(reply, commands::malformed_reply);
      elements[key->number] = *element;
    }
  }
  reply.reserve(reply.size() + bytes);
  net::write_array(reply, elements.size());
  for (const auto element : elements) reply.append(element);
}

std::unique_ptr<Split> Split::of(const Command& command, const Request& request,
                                 Partitioning partitions) {
  auto split = std::make_unique<Split>();
  const Spread spread = spread_of(command, request, partitions);
  const auto add_piece = [&](Partition partition, Arguments piece) {
    split->pieces_.push_back({partition, request.access, {piece.begin(), piece.end()}});
  };
  if (!spread.several && (spread.first || !commands::runs_script(command, request))) {
    add_piece(spread.first.value_or(Partition{}), request.arguments);
  } else if (command.merge != Merge::never) {
    split->steps_.emplace_back(
        std::make_unique<KeySplit>(command, request.arguments, partitions, add_piece));
  } else if (command.name != commands::batch_command || !split->split_batch(request, partitions)) {
    return nullptr;
  }
  return split;
}

bool Split::split_batch(const Request& batch, Partitioning partitions) {
  commands::for_each_guard(batch, [&](engine::Key key, std::uint64_t stamp) {
    batches_[partition_of(key, partitions)].guard(key, stamp);
  });
  bool splits = true;
  commands::for_each_command(batch, [&](const Command& command, const Request& request) {
    const auto add_piece = [&](Partition partition, Arguments piece) {
      batches_[partition].add(command, piece, request.database);
    };
    const Spread spread = spread_of(command, request, partitions);
    splits = splits && !command.script && (!spread.several || command.merge != Merge::never);
    if (splits && spread.several) {
      steps_.emplace_back(
          std::make_unique<KeySplit>(command, request.arguments, partitions, add_piece));
    } else if (splits) {
      steps_.emplace_back(spread.first.value_or(Partition{}));
      add_piece(std::get<Partition>(steps_.back()), request.arguments);
    }
  });
  for (auto& [partition, writer] : batches_)
    pieces_.push_back({partition, writer.access(), writer.arguments()});
  return splits;
}

void Split::merge(std::span<const std::string_view> replies, std::string& reply) const {
  if (batches_.empty()) {
    if (steps_.empty()) return static_cast<void>(reply.append(replies.front()));
    return std::get<std::unique_ptr<KeySplit>>(steps_.front())->merge(replies, reply);
  }
  std::map<Partition, std::string_view> unread;
  for (std::size_t i = 0; i < pieces_.size(); ++i) {
    std::string_view& rest = unread[pieces_[i].partition] = replies[i];
    if (!net::take_array(rest)) return static_cast<void>(reply.append(replies[i]));
  }
  const auto take = [&](Partition partition) {
    return net::take_reply(unread.at(partition)).value_or("");
  };
  net::write_array(reply, steps_.size());
  for (const auto& step : steps_) {
    if (const auto* partition = std::get_if<Partition>(&step)) {
      const std::string_view whole = take(*partition);
      whole.empty() ? net::write_error(reply, commands::malformed_reply)
                    : static_cast<void>(reply.append(whole));
      continue;
    }
    const KeySplit& keys = *std::get<std::unique_ptr<KeySplit>>(step);
    std::vector<std::string_view> parts;
    std::ranges::transform(keys.pieces(), std::back_inserter(parts), take);
    keys.merge(parts, reply);
  }
}

}  // namespace henge::cluster::session
