#include "cluster/core/commands/scores.hpp"

#include <bit>

#include "cluster/core/commands/floats.hpp"
#include "engine/fields.hpp"

namespace henge::cluster::commands {
namespace {

constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63;
constexpr std::size_t score_bytes = sizeof(double);

}  // namespace

std::string encode_score(double score) {
  const auto bits = std::bit_cast<std::uint64_t>(score == 0 ? 0.0 : score);
  std::string bytes;
  engine::append_field(bytes, (bits & sign_bit) != 0 ? ~bits : bits | sign_bit);
  return bytes;
}

double decode_score(std::string_view bytes) {
  if (bytes.size() < score_bytes) return 0;
  const auto bits = engine::take_field<std::uint64_t>(bytes);
  return std::bit_cast<double>((bits & sign_bit) != 0 ? bits & ~sign_bit : ~bits);
}

std::optional<double> score_of(Collection& set, std::string_view member) {
  const auto score = set.elements().find(member);
  return score ? std::optional(decode_score(*score)) : std::nullopt;
}

void set_score(Collection& set, std::string_view member, double score, std::optional<double> old) {
  if (old) set.order().erase(encode_score(*old).append(member));
  set.elements().put(member, encode_score(score));
  set.order().put(encode_score(score).append(member), {});
}

bool remove_member(Collection& set, std::string_view member) {
  const auto score = score_of(set, member);
  if (!score) return false;
  set.elements().erase(member);
  set.order().erase(encode_score(*score).append(member));
  return true;
}

Elements members_at(Call& call, Collection& set, Ranks ranks, bool reverse) {
  Elements members;
  const Tree::Visitor add = collect(call, members);
  set.order().visit_ranks(
      ranks.first, ranks.end, reverse, [&](std::string_view key, std::string_view /*value*/) {
        return add(key.substr(std::min(score_bytes, key.size())), key.substr(0, score_bytes));
      });
  return members;
}

Elements remove_ranks(Call& call, Collection& set, Ranks ranks, bool reverse) {
  Elements members = members_at(call, set, ranks, reverse);
  if (members.empty()) return members;
  for (const auto& [member, score] : members) set.elements().erase(member);
  set.order().erase_ranks(ranks.first, ranks.end);
  set.save();
  return members;
}

void store_members(Call& call, engine::Key key, const Elements& members) {
  if (call.failed()) return;
  Collection set(call.keys(), key, sorted_set_type);
  for (const auto& [member, score] : members) set_score(set, member, decode_score(score), {});
  if (members.empty() && call.find(key)) call.erase(key);
  set.save();
  call.reply_count(members.size());
}

void reply_score(Call& call, double score) {
  call.reply().real(format_double(score));
}

void reply_members(Call& call, const Elements& members, bool with_scores) {
  if (!with_scores) return reply_elements(call, members);
  reply_elements(call, members,
                 [&](std::string_view score) { reply_score(call, decode_score(score)); });
}

}  // namespace henge::cluster::commands
