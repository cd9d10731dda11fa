// What the families of collections have in common.
#pragma once

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "cluster/core/commands/call.hpp"

namespace henge::cluster::commands {

/// Each element's key and value.
using Elements = std::vector<std::pair<std::string, std::string>>;

/// The ranks from `first` up to `end`.
struct Ranks {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  std::uint64_t size() const { return end - first; }
};

/// Those from `start` to `stop`, which count from the end if negative, that a collection has.
Ranks ranks_between(std::int64_t start, std::int64_t stop, std::uint64_t size);

/// A visitor that adds to `elements`, until there are `most`.
Tree::Visitor collect(Call& call, Elements& elements, std::uint64_t most = ~std::uint64_t{0});

/// With a negative count, that many, which may repeat. Otherwise up to that many distinct ones.
Elements pick_at_random(Call& call, Tree tree, std::int64_t count);
/// The count of HRANDFIELD or ZRANDMEMBER, at index 2, and whether the word `with` follows it.
std::pair<std::int64_t, bool> parse_random_count(Call& call, std::string_view with);

/// Replies with the elements' keys, or with `give_value` their values too: in RESP3 as pairs.
void reply_elements(Call& call, const Elements& elements,
                    const std::function<void(std::string_view)>& give_value = {});

/// HSCAN, SSCAN and ZSCAN. `show_value` is empty if elements have none.
void scan_elements(Call& call, engine::RecordType type,
                   const std::function<std::string(std::string_view)>& show_value);

/// Checks the argument that says how long a blocking command waits, in seconds. 0 is for ever.
Result<std::chrono::milliseconds> parse_timeout(std::string_view text);
void check_timeout(Call& call);

/// The arguments of LMPOP and ZMPOP, and of their blocking forms.
struct MultiPop {
  std::size_t first_key = 0;
  std::size_t end_key = 0;
  bool from_start = true;
  std::uint64_t count = 1;
};
MultiPop parse_multi_pop(Call& call, std::string_view start_word, std::string_view end_word);

}  // namespace henge::cluster::commands
