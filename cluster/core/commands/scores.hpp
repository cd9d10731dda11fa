// A sorted set's two trees, kept in step: members with their scores, and scores with their members.
#pragma once

#include "cluster/core/commands/elements.hpp"

namespace henge::cluster::commands {

inline constexpr engine::RecordType sorted_set_type = engine::RecordType::sorted_set;

/// Eight bytes that sort as the score does.
std::string encode_score(double score);
/// From the start of `bytes`.
double decode_score(std::string_view bytes);

std::optional<double> score_of(Collection& set, std::string_view member);
/// `old` is the member's present score.
void set_score(Collection& set, std::string_view member, double score, std::optional<double> old);
/// Returns whether it was there.
bool remove_member(Collection& set, std::string_view member);

/// Members with their encoded scores.
Elements members_at(Call& call, Collection& set, Ranks ranks, bool reverse);
/// Removes and returns them, and saves the set.
Elements remove_ranks(Call& call, Collection& set, Ranks ranks, bool reverse);
/// Puts a new sorted set in the key's place, and replies with its size.
void store_members(Call& call, engine::Key key, const Elements& members);

void reply_score(Call& call, double score);
void reply_members(Call& call, const Elements& members, bool with_scores);

}  // namespace henge::cluster::commands
